"""A local page for rate staff. See docs/workbench.md.

start, gate     the command, and who may call it
shelf           the tariffs and layouts that can be opened, and saving
account, samples
                the data and inputs to bill: the user's, or made up
work, marks, reading
                what worker processes do; none imports the page's library
session         what the pages of one run share, and one open tariff
home, page      the list of tariffs, and the frame of one
tabs            one module for each job
widgets, saving the parts that the jobs share
"""
