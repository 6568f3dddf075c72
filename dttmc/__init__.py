"""Monte Carlo simulation of interference into digital terrestrial TV, by ITU-R BT.2136 and SM.2028.

The names in `__all__`, and those of `dttmc.figures`, are the public API. Every other submodule is private.
"""

from dttmc._version import __version__
from dttmc.api import (
    analyse,
    compare,
    import_workspace,
    load_study,
    open_result,
    path_loss,
    run,
    save_result,
    solve,
    vectors,
    view,
)
from dttmc.errors import InputError, RunError, StudyWarning

__all__ = [
    "InputError",
    "RunError",
    "StudyWarning",
    "__version__",
    "analyse",
    "compare",
    "import_workspace",
    "load_study",
    "open_result",
    "path_loss",
    "run",
    "save_result",
    "solve",
    "vectors",
    "view",
]
