"""Moves by minimum cuts."""
