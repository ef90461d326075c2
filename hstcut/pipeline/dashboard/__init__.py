"""The hstcut page of the Dask dashboard, which shows the whole corpus."""
