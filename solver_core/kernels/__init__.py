"""What all compiled code stands on: how it is compiled, vector lanes, and Poisson weights."""
