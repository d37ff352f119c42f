"""Ferrera under random faults, with every valid value checked against the simulated plant."""
