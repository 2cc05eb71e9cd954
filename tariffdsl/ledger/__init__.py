"""A database of bills, to which rows are only ever added. See docs/ledger.md.

runs        a batch that goes on from a ledger, and adds to it
database    the address, the connection, the one writer's lock
schema      the tables (migrations/: how each version's were made)
queries     bills out of the tables, as frames
tariffs     a tariff's text into the tables, and a program out of them
comparing   how a bill that was worked again differs from the one that stands
posting     a run's bills into the tables
reworking   standing bills again, from what is stored and the data
report      an account's bills, and differences, as text
"""
