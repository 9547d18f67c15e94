"""The public model classes: arguments in, labelled results out."""
