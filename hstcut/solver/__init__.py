"""Arrays in, labels out. Knows nothing of Dask, zarr, xarray or files."""
