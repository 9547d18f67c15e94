"""The questions that users ask: whether direction matters, where, and what a sample could show."""
