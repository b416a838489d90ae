"""Exact sample paths, by thinning against proven bounds on the rates. docs/sampling.md gives the method."""
