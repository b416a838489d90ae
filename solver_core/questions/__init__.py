"""Answers beyond one probability, each as an interval that holds the truth. See docs/bounds.md."""
