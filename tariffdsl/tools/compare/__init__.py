"""The same data billed under several tariffs. See docs/comparing.md.

sides.py bills the data, and billed.py reads amounts that were billed before. comparison.py sets
one side against another, and ranking.py puts any number in order.
"""
