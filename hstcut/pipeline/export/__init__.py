"""Exporting results: workers write the files and encode the stretches of a video."""
