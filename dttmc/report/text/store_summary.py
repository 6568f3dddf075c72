"""The whole summary of a finished store, as the commands print it and a notebook shows it."""

from typing import Any

from dttmc.report.text import bounds, breakdowns, coverage, homes, solution, summary
from dttmc.store.files import Files
from dttmc.store.result import open_result
from dttmc.study.coverage_only import is_coverage_only
from dttmc.study.loading import restore_definition


def summary_of(files: Files) -> tuple[dict[str, Any], str]:
    """Return a store's summary, as the facts for `--json` and as text."""
    # A summary reads no map, and Dask takes a while to load.
    result = open_result(files, in_tiles=False)
    study = restore_definition(result.attrs["definition"], files.location).as_shown()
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
    if is_coverage_only(study.cells):
        lines = [coverage.coverage_summary(result, rows, study), *breakdowns.by_multiplex(result, has_loss=False)]
    else:
        lines = [summary.summary(rows, study), *breakdowns.unnamed_multiplexes(result), *beyond]
        lines += [*breakdowns.by_multiplex(result, has_loss=True), *breakdowns.by_sites(result)]
    return facts | {"results": rows} | homes.facts(result, study), "\n".join([*lines, *homes.tables(result, study)])
