"""Monte Carlo campaigns: many runs of one scenario, on Dask."""
