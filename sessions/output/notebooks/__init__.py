"""Results and readings as the objects of pandas and xarray. Both libraries are optional."""
