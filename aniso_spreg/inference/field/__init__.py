"""What follows the fit of a field: standard errors, tests of its axis, and kriging."""
