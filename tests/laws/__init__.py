"""The language's laws, tested on generated tariffs. README.md says how."""
