"""Antimony text, read and written."""
