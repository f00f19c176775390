"""Labels, validation, Dask graphs and metadata around the kernels."""
