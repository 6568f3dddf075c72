"""From tallies to p_I, p_d and the statistics of a map. A run's reduction and a reanalysis are the same code."""
