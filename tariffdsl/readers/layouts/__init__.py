"""Finds the tables in a file, settles what each column holds, and reads them."""
