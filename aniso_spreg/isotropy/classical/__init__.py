"""The papers' tests of isotropy, their bootstrap, choices made from the data, and power."""
