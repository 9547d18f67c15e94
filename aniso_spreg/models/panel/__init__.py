"""Models of data over time."""
