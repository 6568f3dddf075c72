"""Propagation models. Each gives a median loss in dB, broadcast over its arguments."""
