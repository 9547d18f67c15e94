"""Components that change from period to period."""
