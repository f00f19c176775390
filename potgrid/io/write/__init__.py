"""Writing NetCDF, Zarr, tables and documents, whole or not at all."""
