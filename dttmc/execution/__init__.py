"""The plan, the task graph and the clusters that run it. Nothing else knows Dask's `distributed`."""
