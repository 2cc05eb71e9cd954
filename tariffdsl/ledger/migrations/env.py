"""Alembic runs this, with the connection and transaction that `database.py` gives it."""

from alembic import context

from tariffdsl.ledger.schema import VERSION_TABLE

context.configure(
    connection=context.config.attributes["connection"],
    version_table=VERSION_TABLE,
    transactional_ddl=True,
)
context.run_migrations()
