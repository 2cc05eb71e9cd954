"""Billing many accounts in one run. See docs/batch.md.

run          the steps of a run
options      the options, and what all accounts share
reading/     the files given, which of them name accounts, and one account's rows as data
partitions   where each account's rows lie, and which accounts are billed together
accounts     one account's rows to its job
billing      a partition's jobs, billed many at once (stacking), as rows (tables)
store        finished work, kept for a run that is started again
output       the files that a run leaves (manifest, hashes: its record)
workers      this machine's cores (cluster: Dask's)
"""
