"""Running tasks on Dask: on this machine, on a given cluster, or through a batch system."""
