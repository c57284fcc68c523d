"""A user's model, as terms and factors of a `Model`."""
