"""Rates split into state and time factors, and guaranteed polynomials for the time factors."""
