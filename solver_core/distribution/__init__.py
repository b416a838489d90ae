"""A distribution with its error bound, and what can be asked of it at one time."""
