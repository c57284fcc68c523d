"""Sum rules against the measurements: their tests and their predictions."""
