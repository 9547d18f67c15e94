"""Which way dependence is strongest, over the whole map or at each unit."""
