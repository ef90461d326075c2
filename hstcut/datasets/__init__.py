"""The two kinds of zarr store: inputs and results."""
