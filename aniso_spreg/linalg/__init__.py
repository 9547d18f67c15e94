"""Ordering, factorisation, the selected inverse and traces. It knows no statistics."""
