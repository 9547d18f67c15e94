"""One file for each way to split weights into components."""
