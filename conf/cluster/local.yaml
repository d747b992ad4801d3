# Dask worker processes on this machine, listening on loopback only.
name: local
workers: null # null is one a core
