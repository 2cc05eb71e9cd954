"""What changed in meaning between two tariffs."""
