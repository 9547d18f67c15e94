"""Whether direction matters, which way and how much, in one call."""
