"""Figures from tables and arrays. matplotlib is imported only when one is drawn."""
