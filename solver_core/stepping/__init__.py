"""The one time loop, and what every method shares: limits, events, and the choice of region."""
