"""The method of Andreychenko, Crouzen, Mikeev and Wolf (2011). See docs/mathematics.md."""
