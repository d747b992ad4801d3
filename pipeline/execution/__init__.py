"""A study's System and its method, as shards on a cluster; the only place that knows Dask."""
