"""Sums and histograms that merge by addition, and how to score them into a probability and its interval."""
