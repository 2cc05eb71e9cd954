"""Joins the readings of any number of files and meters into one channel for each input."""
