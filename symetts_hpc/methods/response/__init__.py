"""Kicking a state, and following its answer."""
