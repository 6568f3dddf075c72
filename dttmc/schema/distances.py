"""To be removed: import these from `deployment`."""

from dttmc.schema.deployment import as_listed, sites_of

__all__ = ["as_listed", "sites_of"]
