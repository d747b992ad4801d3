"""The dataset's schema and its store; the only place that knows Zarr."""
