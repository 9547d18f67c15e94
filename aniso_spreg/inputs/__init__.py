"""Frames, ids, weights and coordinates in; checked arrays out."""
