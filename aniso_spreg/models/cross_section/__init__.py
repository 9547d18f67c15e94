"""Models of one map."""
