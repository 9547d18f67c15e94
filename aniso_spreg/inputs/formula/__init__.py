"""Formulas: their terms, the columns that they use, and their evaluation on a frame."""
