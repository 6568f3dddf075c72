"""Showing a result in a notebook: its summary, above xarray's own view, which folds the variables away.

A result stays a plain Dataset, since xarray's tests of equality refuse a subclass. So the shell is given a formatter.
"""

import html
from typing import Any

import xarray as xr

from dttmc.errors import InputError
from dttmc.report.text.store_summary import summary_of
from dttmc.store.provenance import store_of


def dataset_html(dataset: xr.Dataset) -> str:
    """Return xarray's view of any Dataset, below its summary if it is a finished result, whole and unchanged."""
    view = dataset._repr_html_()
    if "dttmc_version" not in dataset.attrs or not dataset.attrs.get("complete"):
        return view
    try:
        _, summary = summary_of(store_of(dataset))
    except InputError:
        # The summary would not describe a slice or an edited result.
        return view
    return f"<pre>{html.escape(summary)}</pre>{view}"


def add_formatter(shell: Any) -> None:
    """Have an IPython shell show results with their summary, unless its user has chosen how Datasets are shown."""
    formatter = shell.display_formatter.formatters["text/html"]
    if xr.Dataset not in formatter:
        formatter.for_type(xr.Dataset, dataset_html)
