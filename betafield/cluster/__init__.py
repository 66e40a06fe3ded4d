"""Dask clients and the bounded window of tasks."""
