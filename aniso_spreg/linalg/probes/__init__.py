"""Traces and diagonals from random probes."""
