"""The options of a solve, and many points: processes, Dask, the store of points, resuming."""
