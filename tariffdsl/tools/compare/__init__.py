"""Two sets of bills, side by side. See docs/comparing.md.

sides.py bills the data, billed.py reads amounts that were billed before, and comparison.py sets
one against the other.
"""
