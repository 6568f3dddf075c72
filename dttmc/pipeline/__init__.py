"""The stages of a run or a reanalysis, and the tasks that they are made of. It knows nothing of Dask."""
