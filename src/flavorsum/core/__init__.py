"""Frozen values that check themselves."""
