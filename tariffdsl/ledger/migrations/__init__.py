"""The Alembic migrations that make a ledger, and bring an older one up to date."""
