"""Functions of time as polynomials with a guaranteed remainder: Taylor models, and the interpreter that finds them."""
