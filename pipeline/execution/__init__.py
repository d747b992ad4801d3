"""Shards onto a cluster; the only place that knows Dask."""
