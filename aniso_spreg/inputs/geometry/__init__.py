"""Locations, and the surface on which they lie."""
