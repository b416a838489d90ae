"""Rates, split into a factor of the state and a factor of time."""
