"""The Python interface. See docs/embedding.md."""
