"""A rate update made from figures alone: one block, to append to a tariff's file.

figures   the figures of a version, with labels
entries   new figures, as they are typed or worked out from a percentage
paste     new figures, as they come from a spreadsheet
block     the text of the new version, in the shape of the latest
proposal  old against new, what to question, and the file's new text
"""
