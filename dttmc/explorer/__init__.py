"""The explorer: a result as a live page, served by Bokeh. It works out no figure of its own, and writes nothing."""

import importlib.util
from typing import TYPE_CHECKING

from dttmc.errors import InputError
from dttmc.store.files import Files

if TYPE_CHECKING:
    from dttmc.explorer.server import Explorer


def explore(files: Files, port: int | None) -> "Explorer":
    """Start serving a store's explorer on a port of this machine, or on any that is free."""
    if not importlib.util.find_spec("bokeh"):
        raise InputError('The explorer needs Bokeh. In dttmc\'s folder, run: pip install ".[browser]"')

    from dttmc.explorer.opened import OpenedResult
    from dttmc.explorer.server import Explorer

    return Explorer(OpenedResult(files), port)
