"""Takes a fleet's files to the readers, one account's rows at a time."""
