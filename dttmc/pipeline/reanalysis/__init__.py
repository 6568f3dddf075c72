"""Answering a changed question from a store: a run's own reduction, on the stored coverage and tallies."""
