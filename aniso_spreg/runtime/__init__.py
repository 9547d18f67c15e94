"""Errors and warnings, compilation, threads, memory and parallel replicates."""
