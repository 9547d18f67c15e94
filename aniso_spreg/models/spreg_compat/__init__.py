"""spreg's keywords, and the parts of a summary that they ask for."""
