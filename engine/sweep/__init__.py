"""Every combination of some keys' values, run on Dask into a folder."""
