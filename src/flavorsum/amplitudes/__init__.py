"""Amplitudes, and the quantities that follow from them. Nothing here knows a measured rate."""
