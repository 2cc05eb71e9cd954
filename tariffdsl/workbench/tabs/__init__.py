"""The jobs. A tab is built when it is first chosen, and `show` brings it up to date."""
