"""The sections on what the result rests on, and on how to get it again."""

import json
import shlex
from collections import Counter
from collections.abc import Iterator
from typing import Any

import xarray as xr

from dttmc._version import __version__
from dttmc.analysis.limit import limit_of
from dttmc.analysis.precision import COUNTED_EVENTS, Goal, chooses_effort
from dttmc.report import formatting, limits, words
from dttmc.report.page.parts import Bullets, Entry, Folded, Listing, PageTable, Paragraph, Part
from dttmc.report.selection import Selection
from dttmc.report.text import bounds, breakdowns, homes, solution, summary
from dttmc.store.result import origin
from dttmc.store.root import ANALYSED, MARK
from dttmc.study import yaml_text
from dttmc.study.channels import CHANNEL
from dttmc.study.coverage_only import is_coverage_only
from dttmc.study.migration import DEFAULTS


def stored_warnings(selection: Selection) -> list[str]:
    """Return the warnings about the study, then those about its result."""
    attrs = selection.result.attrs
    return [formatting.printable(text) for name in ("warnings", "result_warnings") for text in attrs.get(name, ())]


def warnings_and_assumptions(selection: Selection) -> Iterator[Part]:
    """Yield a list of the warnings, and one of what the figures mean and assume."""
    warnings = stored_warnings(selection)
    yield Bullets(warnings, "warnings") if warnings else Paragraph("The study and its result raised no warning.")
    of_events = () if is_coverage_only(selection.study.cells) else _assumptions_of_events(selection)
    if assumptions := [*of_events, *_assumptions(selection)]:
        yield Bullets(assumptions)


def _assumptions_of_events(selection: Selection) -> Iterator[str]:
    cells, result = selection.scenarios, selection.result
    yield (
        "p_I is the share of served locations that fail the criterion. Locations that are not served without the "
        "interferers are not counted, as in BT.2136 eq. (2)."
    )
    yield "Intervals cover the error of sampling. They say nothing of errors in the inputs or in the models."
    if selection.study.settings.estimator == "auto":
        yield (
            "The estimator integrates over the wanted level and draws close interferers more often, with weights. "
            "It estimates the same quantity as counting does, from fewer events."
        )
    if any(cell.has("fixed") for cell in cells):
        yield (
            "Each fixed interferer is also tested alone at full power, whether it is on or not (BT.2136 eq. 7). "
            "So a lower duty cycle does little to lower p_I."
        )
    if any(cell.loss == "p_d" for cell in cells):
        yield (
            "p_d is the chance of at least one disruption in the viewing time, from n independent events "
            "(BT.2136 eq. 9). It is the loss that is judged when any interferer moves."
        )
    if any(cell.is_mixed and cell.loss for cell in cells):
        yield "A permanent loss is counted once in p_d, and only the rest is drawn n times. This extends BT.2136."
    if "p_d_household" in result:
        yield "For p_d of one household, the wanted level stays the same all the while. This extends BT.2136."
    yield from homes.assumptions(cells, has_channels=CHANNEL in result.dims)
    yield from bounds.whole_fields(cells)
    yield from bounds.beyond_bounds(result, cells)
    if any(cell.loss and limit_of(cell) for cell in cells):
        yield limits.limit_source(selection.study)


def _assumptions(selection: Selection) -> Iterator[str]:
    """Yield what the coverage and the counts of people assume."""
    cells, result = selection.scenarios, selection.result
    if any(cell.wanted.co_channel == "ignore" for cell in cells):
        yield "The strongest transmitter serves each pixel. The others on its channel neither help nor harm."
    if any(cell.wanted.co_channel == "add" and not cell.wanted.counts_others for cell in cells):
        yield "Transmitters on one channel add their medians as powers, as if all arrived within the guard interval."
    if any(cell.wanted.counts_others and cell.wanted.echo_window for cell in cells):
        yield (
            "The signals of a single-frequency network add as powers. One that arrives outside the guard interval "
            "interferes, in part or wholly."
        )
    if any(cell.has_arrivals for cell in cells):
        yield "Each mast's signal on a pixel's channel has its own shadowing, whether it serves or interferes."
    if any(cell.has_existing and not cell.has_arrivals for cell in cells):
        yield "The other transmitters on a pixel's channel count as noise, at their medians over its locations."
    if "population_served_any" in result:
        yield "A mast's signals have the same shadowing on all its channels. Those who lose several count once."
        yield from breakdowns.unnamed_multiplexes(result)
    if "population_total" in result:
        everyone, outside = float(result["population_total"].max()), float(result["population_outside"])
        rest = f", and {formatting.head_count(outside)} more of the file outside it" if outside >= 0.5 else ""
        yield (
            f"{formatting.head_count(everyone)} {result['population_total'].attrs['units']} live in the area{rest}. "
            "Those who watch terrestrial TV are counted in every pixel that is served, covered or not."
        )


def running_again(selection: Selection) -> Iterator[Part]:
    """Yield all that is needed to get the same result: the run's settings, the files' checksums and the study."""
    attrs = selection.result.attrs
    facts = _run_facts(selection)
    rows = [[Entry(words.one_line(name)), Entry(words.one_line(value))] for name, value in facts.items()]
    yield PageTable("The run.", (), rows)
    checksums = json.loads(attrs["input_checksums"])
    if checksums:
        rows = [
            [Entry(words.one_line(name)), Entry(checksum, style="checksum")] for name, checksum in checksums.items()
        ]
        yield PageTable("The input files, with their checksums.", (), rows)
    study_text = yaml_text.dump_exactly(json.loads(attrs["study"]))
    if selection.study.defaults != DEFAULTS:
        yield Paragraph(
            "These numbers rest on the defaults, the models and the draws of dttmc 0.1. Later versions give other "
            "numbers for the study below, or refuse it: CHANGELOG.md says what has moved. To get these numbers again, "
            "use dttmc 0.1."
        )
        yield Folded("The study, with the defaults of dttmc 0.1 written out", [Listing(study_text)])
        return
    with_files = " with those files where it names them," if checksums else ""
    yield Paragraph(
        f"Save the study below as study.yaml,{with_files} and give the command {_command(selection.result)}. "
        "The same version of the sampler draws the same events on any number of workers."
    )
    yield Folded("The study, with its defaults written out", [Listing(study_text)])


def _run_facts(selection: Selection) -> dict[str, Any]:
    """Return the settings and versions behind the result, by heading."""
    attrs, settings = selection.result.attrs, selection.study.settings
    facts = {
        "Seed": settings.seed,
        **_sampling_facts(selection),
        "Estimator": settings.estimator,
        "Result written by": f"dttmc {attrs['dttmc_version']}",
        "Version of the sampler": attrs["sampler_version"],
        "Format of the store": attrs["format_version"],
        "Report written by": f"dttmc {__version__}",
        "Method": "Rec. ITU-R BT.2136-0, with events as in Rep. ITU-R SM.2028-2",
    }
    if is_coverage_only(selection.study.cells):
        facts = {heading: value for heading, value in facts.items() if heading.endswith(("written by", "the store"))}
    facts |= {f"Model {name}": edition for name, edition in json.loads(attrs.get("model_editions", "{}")).items()}
    if ANALYSED in attrs:
        source = origin(attrs)
        identity = source["identity"][:16]
        facts["Reanalysed from"] = f"{source['title']}, by dttmc {source[MARK]}, with identity {identity}"
        overrides = (f"{key} = {value}" for key, value in source["overrides"].items())
        facts[f"Changed, and {source.get('method', 'rescored')}"] = "; ".join(overrides)
    return facts


def _sampling_facts(selection: Selection) -> dict[str, str]:
    """Return by heading how many events were drawn, and what decided that."""
    goal, drawn = Goal.of(selection.study), selection.result["trials"].values
    most_trials = int(drawn.max())
    if chooses_effort(selection.study):
        fewest = int(drawn[drawn > 0].min(initial=most_trials))
        return {
            "Events behind each estimate": f"{fewest:,} to {most_trials:,}, as each pixel needed",
            "Precision": f"That of {COUNTED_EVENTS:,} counted events in each pixel, or better",
        }
    facts = {"Events behind each estimate": f"{'Up to ' if goal.precision else ''}{goal.trials:,}"}
    if goal.precision:
        floor = summary.floor_span(selection.study, selection.scenarios)
        precision = words.one_line(100 * goal.precision)
        facts["Precision"] = f"p_I to ±{precision} %, unless it is surely under {floor} %"
        if stopped_by := selection.result.attrs.get("stopped_by"):
            reasons = Counter(stopped_by[cell].replace("_", " ") for cell in selection.cells.values.flat)
            counts = (f"{reason} in {formatting.counted(count, 'scenario')}" for reason, count in reasons.items())
            facts["Stopped by"] = "; ".join(counts)
    if most_trials > goal.trials:
        facts["Events where the verdict was open"] = f"Up to {most_trials:,}"
    return facts


def _command(result: xr.Dataset) -> str:
    """Return the command that makes this result from study.yaml."""
    if not (problem := solution.problem_of(result)):
        return "dttmc run study.yaml"
    low, high, target = (f"{number:.15g}" for number in (*problem.between, problem.target))
    flags = "--vary", problem.axis, "--between", low, high, "--target", f"{problem.variable}={target}"
    return words.one_line(f"dttmc solve study.yaml {shlex.join(flags)}")
