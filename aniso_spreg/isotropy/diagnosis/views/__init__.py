"""The ways in which a diagnosis looks for direction, one to a file."""
