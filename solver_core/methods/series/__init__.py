"""Uniformization with the time dependence kept as a polynomial. See docs/mathematics.md."""
