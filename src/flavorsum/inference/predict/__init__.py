"""The prediction of one decay, by the best of several methods."""
