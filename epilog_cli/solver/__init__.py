"""The optimisation framework."""
