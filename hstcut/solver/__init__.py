"""The solver: arrays in, labels out. It knows nothing of Dask, zarr, xarray or file formats."""
