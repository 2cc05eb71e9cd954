"""Why a bill is what it is.

trace.py finds the cells that a line read, working.py words them as the tree of steps.py, and
report.py lays that tree out.
"""
