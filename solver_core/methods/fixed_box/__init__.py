"""The classic finite state projection. See docs/mathematics.md."""
