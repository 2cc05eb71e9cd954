"""Cells, and the text, numbers and units in them. Every kind of file is read with these."""
