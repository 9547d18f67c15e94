"""How a change at one unit reaches the others."""
