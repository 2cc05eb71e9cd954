"""A tariff's rate sheet on one day."""
