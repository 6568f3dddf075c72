# IBM Spectrum LSF.
# Edit a copy, and give it to dask-submit as --profile FILE. Keys that are commented out are optional.
system: lsf
# queue: normal              # `bqueues` lists them; driver and workers can each name their own
# account: my-project        # given as -P
# directives: ['-R "rusage[mem={memory_per_core_mb}MB]"']   # more #BSUB lines; many sites need this one

driver:                      # one core that holds the scheduler; it goes on in a new job when its time is up
  walltime: "12:00:00"
  memory_gb: 4

workers:
  cores: 8                   # in each job
  memory_gb: 12              # for the whole job; allow 1.5 for each core
  walltime: "02:00:00"       # short jobs start sooner; each retires in time and is replaced
  max_jobs: 20               # at once; fewer when there is little work left

# setup:                     # shell lines that every job runs first
#   - source /etc/profile
#   - module load python/3.11
# python: /path/to/venv/bin/python   # if the nodes must not use the one that runs dask-submit
# interface: ib0             # the network between the nodes; without it, the one that the host name points to
# scratch: $TMPDIR           # a node's own disk, for the workers' temporary files

# dashboard_address: 127.0.0.1:8787  # Dask's dashboard; `dttmc status` gives the tunnel to it
# performance_report: true   # Dask's, beside the logs. Both need dttmc's extra "browser"

# quota:                     # what is left of yours; a study that may need more is refused before it queues
#   bytes: 500e9
#   files: 200000
