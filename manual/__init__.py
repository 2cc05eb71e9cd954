"""Builds the manual's site from docs/. `mkdocs.yml` names hooks.py, which calls the rest."""
