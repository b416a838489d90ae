"""Sets of states stored as strips."""
