"""Sets of states stored as runs, and the generator on them."""
