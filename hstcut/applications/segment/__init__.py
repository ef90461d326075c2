"""Segments from a classifier's probabilities."""
