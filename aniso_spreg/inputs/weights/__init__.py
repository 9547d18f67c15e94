"""Spatial weights in any form, as one pattern of links."""
