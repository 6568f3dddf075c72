"""The compiled loops over terrain profiles, and the way that all of dttmc's kernels are compiled.

Importing a module of this package loads Numba, so the packages above import it where they first need it. Nothing is
checked here; the callers size the arrays.
"""
