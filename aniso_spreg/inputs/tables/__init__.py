"""Columns of numbers from any container, and the matching of their rows."""
