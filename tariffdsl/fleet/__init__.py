"""Billing many accounts in one run. See docs/batch.md.

run          the steps of a run that writes files (memory: of one that doesn't; stages: of both)
options      what a run is asked for
terms        what all the accounts on one tariff share
reading/     the files given, which of them name accounts, and accounts' rows as data
partitions   where each account's rows lie, and which accounts are billed together
services     an account's rows in the accounts table: which tariff, from when, with what settings
schedule     which bills an account is due
accounts     an account's rows to its steps, and a step to a job for the engine
carrying     state across a change of tariff
billing      a partition's jobs, billed many at once (stacking), as rows (tables)
evidence     what a ledger keeps so that a bill can be worked again
store        finished work, kept for a run that is started again
output       the files that a run leaves (manifest, hashes, versions: its record)
summary      what a run did
workers      this machine's cores (cluster: Dask's; pools: the choice between them)
"""
