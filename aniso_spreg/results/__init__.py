"""What every fitted model offers: spreg's attributes, its words, its figure and its column in a table."""
