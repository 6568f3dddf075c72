"""To be removed: import these from their own modules."""

from dttmc.schema.deployment import as_listed, bounds_of, depends_on_server, sites_of, spread
from dttmc.schema.falloff import typical_loss_db

__all__ = ["as_listed", "bounds_of", "depends_on_server", "sites_of", "spread", "typical_loss_db"]
