"""The search for pairs of points, their classes by distance and direction, and sums over them."""
