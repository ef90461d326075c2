"""Stores, file formats, and the models that turn images into a Problem."""
