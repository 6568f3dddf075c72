"""The check that whatever a run computes is declared in the table of variables, so that none is dropped unseen.

The converse, that whatever is declared is computed, is held by `tests/store/test_variables.py`.
"""

from collections.abc import Iterable

from dttmc.analysis.scoring.estimates import FOR_TOTALS
from dttmc.analysis.totals.verdict import CONTENDERS
from dttmc.store.variables import declaration_of
from dttmc.tally.sets import ERRORS

# What a cell's totals hold besides the variables.
_WORKING_TOTALS = {
    CONTENDERS,
    # For the warnings.
    *("served", "few_events", "incomparable", "stranded", "unsampled", "eml_wide", "eml_infinite", "sampled_p_i"),
    # These come with the regions' totals, but mean nothing: a transmitter has no residents.
    *("transmitter_population_total", "transmitter_households_total"),
}


def check_pixel_results(names: Iterable[str]) -> None:
    """Raise `NotImplementedError` for a result of each pixel that is neither a variable nor needed by the totals."""
    _check((name for name in names if not name.endswith((*FOR_TOTALS, ERRORS))), ("pixel",))


def check_totals(names: Iterable[str]) -> None:
    """Raise `NotImplementedError` for a total that is neither a variable nor a working value."""
    _check(
        (name for name in names if name not in _WORKING_TOTALS and not name.endswith(ERRORS)),
        ("total", "coverage total", "map total"),
    )


def _check(names: Iterable[str], scopes: tuple[str, ...]) -> None:
    for name in names:
        declared = declaration_of(name)
        if declared is None or declared.scope not in scopes:
            raise NotImplementedError(
                f'{name} is computed, but would not be stored. Declare it with the scope "{scopes[0]}" in '
                "dttmc/store/variables/table.py, or list it as a working value in dttmc/pipeline/declared.py."
            )
