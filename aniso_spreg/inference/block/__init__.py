"""The block test: its null model, its scores and their sign flips."""
