"""Plots, pictures and typeset models, for notebooks, downloads and the page."""
