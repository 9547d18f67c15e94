"""The fit of one map."""
