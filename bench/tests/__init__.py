"""Unit tests: `python -m pytest bench`."""
