"""Meter files, frames and tables, read into the one in-memory form. See docs/data-files.md.

Every file goes the same way: bytes, a table of cells, a layout, channels.

    formats/    bytes to cells: archives, CSV, workbooks, frames, Green Button
    cells/      what one cell says: text, numbers, units
    layout      the text that says how one kind of download is read
    times/      what a row's time says: dates, zones, clock changes, intervals
    layouts/    where the table is and which column holds what, by a layout or by inference
    channels/   readings to a channel: copies, flaws, gaps, sums of meters

The entry points are `dataset.read_data`, `table.read_table` and `account.read_account`. This
module imports none of them, since Polars and NumPy are slow to load.
"""
