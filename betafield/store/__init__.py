"""The Zarr layout of results, its one writer and its reader."""
