"""Searching a model's parameters against the truth."""
