"""Data by unit and period, and the wind."""
