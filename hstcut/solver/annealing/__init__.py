"""Simulated annealing, for frustrated problems, where cuts settle few variables."""
