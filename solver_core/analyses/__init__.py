"""What takes a run, or several: totals, frames, first passage, the long run and filtering."""
