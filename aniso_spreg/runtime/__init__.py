"""Private. Compilation, threads, memory and parallel replicates."""
