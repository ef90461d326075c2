"""The two zarr stores."""
