"""The keys under `analysis`."""

from dttmc.study.fields import OpenFraction, Section


class Analysis(Section):
    location_probability: OpenFraction = 0.95
    """A pixel is covered when this share of its locations is served."""
    limit: OpenFraction = 0.00869
    """The largest acceptable loss. The default is BT.2136's equivalent of I/N = −10 dB."""
