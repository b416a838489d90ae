"""Linear algebra on finite sets of states with constant rates: absorption, stationary laws and elimination."""
