"""Orders of elimination that keep a factor sparse."""
