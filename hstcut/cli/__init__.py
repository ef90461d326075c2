"""Thin commands over the public API, and what they draw for a person."""
