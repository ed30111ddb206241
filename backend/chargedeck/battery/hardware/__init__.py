"""Averaged models of the electronics around a pack: charger, balancers and BMS."""
