"""The numerical inner loops that both methods share."""
