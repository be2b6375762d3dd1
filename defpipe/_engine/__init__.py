"""Dask, threads and blocks."""
