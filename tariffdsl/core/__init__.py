"""What every layer shares: errors, units, the clock, limits, exact decimals and files."""
