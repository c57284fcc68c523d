"""Measurements against rules: tests, predictions and phase space."""
