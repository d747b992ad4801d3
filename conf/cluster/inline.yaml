# This process, without Dask: for debugging and small jobs.
name: inline
