"""Arrays in, estimates out: filters, the likelihood, the optimiser and the information matrix."""
