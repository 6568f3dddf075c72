"""The coordinate system that a study states for a file which names none."""

import pyproj

from dttmc.readers.polygons.outlines import named_crs
from dttmc.study.document import Document, Key


def stated_crs(text: str | None, key: Key, document: Document) -> pyproj.CRS | None:
    """Return the system that the `crs` at `key` names, if it is given."""
    if text is None:
        return None
    crs = named_crs(text)
    if crs is None:
        raise document.error(key, f"is {text}, which is no known system of a map. Write one such as EPSG:3035.")
    return crs
