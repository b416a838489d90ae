"""Sets of states stored as runs."""
