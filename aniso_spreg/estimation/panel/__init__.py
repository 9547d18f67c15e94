"""Fixed-effects panels: their design, likelihood, bias correction and information."""
