"""Flies many trials at once, on local processes or a Dask cluster."""
