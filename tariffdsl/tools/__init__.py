"""The rate analyst's tools. Each works from the compiled program, so for any tariff file."""
