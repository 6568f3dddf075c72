"""From the tallies of some pixels to their p_I and p_d, each with its interval."""
