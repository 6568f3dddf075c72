"""Running tasks on Dask: on this machine, on a given cluster, or through a batch system.

`local`, `cluster`, `launched` and `batch` each give a run its workers, and `runner` sends them its tasks.
`worker_main` and `node_main` are the programs that other processes run.
"""
