"""To be removed: import these from `placement.sites`."""

from dttmc.schema.placement.sites import MAX_SECTORS_SEEN, MAX_TILT_DEG, Operator, Sites

__all__ = ["MAX_SECTORS_SEEN", "MAX_TILT_DEG", "Operator", "Sites"]
