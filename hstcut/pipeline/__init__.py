"""Solving a corpus on Dask: the plan, the tasks, resuming and verifying."""
