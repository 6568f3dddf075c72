"""Running on a batch cluster: a driver job that holds the scheduler, and the worker jobs that it submits."""
