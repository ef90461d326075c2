"""Smaller problems that stand for a large one: its open region, and its coarse levels."""
