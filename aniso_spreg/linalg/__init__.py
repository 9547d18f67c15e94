"""Private. Ordering, factorisation, the selected inverse and traces. Knows no statistics."""
