"""The summary of a finished store, which several commands print."""

from typing import Any

from dttmc.cli import output
from dttmc.report.text import bounds, sites, solution, summary
from dttmc.store.files import Files
from dttmc.store.result import open_result
from dttmc.study.loading import restore


def summary_of(files: Files) -> tuple[dict[str, Any], str]:
    """Return a store's summary, as the facts for `--json` and as text."""
    result = open_result(files)
    study = restore(result.attrs["definition"], files.location)
    facts = {
        "store": files.location,
        "complete": result.attrs["complete"],
        **study.settings.model_dump(include={"name", "seed", "trials", "estimator"}),
        "warnings": [*result.attrs["warnings"], *result.attrs["result_warnings"]],
    }
    beyond = list(bounds.beyond_bounds(result, study.cells))
    if problem := solution.problem_of(result):
        return facts | solution.facts(result, problem), "\n".join([solution.summary(result, problem), *beyond])
    rows = summary.rows(result, study)
    return facts | {"results": rows}, "\n".join([summary.summary(rows, study), *beyond, *sites.worst_sites(result)])


def print_summary(files: Files, *, as_json: bool, is_kept: bool = True) -> None:
    """Print a store's summary, and where the store is unless it is temporary."""
    facts, text = summary_of(files)
    if is_kept:
        output.answer(as_json, facts, f"{text}\nThe result is in {files.location}")
    else:
        output.answer(as_json, facts | {"store": None}, text)
