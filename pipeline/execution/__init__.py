"""A study's System and its method, as shards on a cluster; alone knows Dask."""
