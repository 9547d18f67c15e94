"""Whether direction matters anywhere on the map, and whether it is the same everywhere."""
