"""The mathematics on plain arrays. Kernels are serial and release the GIL."""
