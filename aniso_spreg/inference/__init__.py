"""What follows a fit: tests, the evidence for a direction, impacts, prediction and stability."""
