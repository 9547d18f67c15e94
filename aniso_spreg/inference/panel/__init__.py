"""What follows the fit of a panel: tests, impacts and forecasts."""
