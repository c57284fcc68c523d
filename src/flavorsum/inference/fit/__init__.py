"""The fit of the amplitudes of a two-body system, and all that follows from it."""
