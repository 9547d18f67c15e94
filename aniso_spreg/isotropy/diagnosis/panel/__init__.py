"""The diagnosis of a panel."""
