"""Disparity from stereo pairs."""
