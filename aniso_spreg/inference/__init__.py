"""Private. What follows a fit: tests, the direction function, impacts, prediction and stability."""
