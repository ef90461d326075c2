"""Calibrations of stereo cameras: one file for each format."""
