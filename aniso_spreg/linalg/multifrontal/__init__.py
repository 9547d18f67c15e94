"""The sparse engine and its kernels."""
