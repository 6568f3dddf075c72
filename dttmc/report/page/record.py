"""The sections on what the result rests on, and on how to get it again."""

import json
from collections import Counter
from collections.abc import Iterator

from dttmc._version import __version__
from dttmc.analysis.limit import limit_of
from dttmc.analysis.precision import Goal
from dttmc.report import formatting, judging, words
from dttmc.report.page import solution
from dttmc.report.page.parts import Bullets, Entry, Listing, PageTable, Paragraph, Part
from dttmc.report.selection import Selection
from dttmc.report.text import bounds
from dttmc.store.result import origin
from dttmc.store.root import ANALYSED, MARK
from dttmc.study import yaml_text
from dttmc.study.migration import DEFAULTS


def warnings(whole: Selection) -> list[str]:
    attrs = whole.result.attrs
    return [
        formatting.printable(warning) for name in ("warnings", "result_warnings") for warning in attrs.get(name, ())
    ]


def doubts(whole: Selection) -> Iterator[Part]:
    found = warnings(whole)
    yield Bullets(found, "warnings") if found else Paragraph("The study and its result raised no warning.")
    yield Bullets(list(_assumptions(whole)))


def _assumptions(whole: Selection) -> Iterator[str]:
    cells, result = whole.scenarios, whole.result
    yield (
        "p_I is the share of served locations that fail the criterion. Locations that are not served without the "
        "interferers are not counted, as in BT.2136 eq. (2)."
    )
    yield "Intervals cover the error of sampling. They say nothing of errors in the inputs or in the models."
    if whole.study.settings.estimator == "auto":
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
    if any(cell.wanted.co_channel == "ignore" for cell in cells):
        yield "The strongest transmitter serves each pixel. The others on its channel neither help nor harm."
    if any(cell.wanted.co_channel == "add" for cell in cells):
        yield "Transmitters on one channel add their medians as powers, as if all arrived within the guard interval."
    if any(cell.wanted.co_channel == "interfere" for cell in cells):
        yield "The other transmitters on a pixel's channel count as noise, at their medians over its locations."
    if "population_served_any" in result:
        yield "Shadowing is taken to be fully correlated between channels. Those who lose several count once."
    yield from bounds.whole_fields(cells)
    yield from bounds.beyond_bounds(result, cells)
    if any(cell.loss and limit_of(cell) for cell in cells):
        yield judging.limit_source(whole.study)
    if "population_total" in result:
        everyone, outside = float(result["population_total"].max()), float(result["population_outside"])
        rest = f", and {formatting.number(outside)} more of the file outside it" if outside >= 0.5 else ""
        yield (
            f"{formatting.number(everyone)} {result['population_total'].attrs['units']} live in the area{rest}. "
            "Only those "
            "who watch terrestrial TV count as served or lost, in every pixel that is served, covered or not."
        )


def again(whole: Selection) -> Iterator[Part]:
    attrs, settings = whole.result.attrs, whole.study.settings
    facts = {
        "Seed": settings.seed,
        "Events behind each estimate": f"{'Up to ' * bool(settings.precision)}{settings.trials:,}",
        **_precision(whole),
        **_further(whole),
        "Estimator": settings.estimator,
        "Result written by": f"dttmc {attrs['dttmc_version']}",
        "Version of the sampler": attrs["sampler_version"],
        "Format of the store": attrs["format_version"],
        "Report written by": f"dttmc {__version__}",
        "Method": "Rec. ITU-R BT.2136-0, with events as in Rep. ITU-R SM.2028-2",
    }
    facts |= {f"Model {name}": own for name, own in json.loads(attrs.get("model_editions", "{}")).items()}
    if ANALYSED in attrs:
        source = origin(attrs)
        facts["Reanalysed from"] = (
            f"{source['title']}, by dttmc {source[MARK]}, with identity {source['identity'][:16]}"
        )
        facts["Changed without simulating"] = "; ".join(
            f"{key} = {value}" for key, value in source["overrides"].items()
        )
    yield PageTable(
        "The run.", (), [[Entry(words.line(name)), Entry(words.line(value))] for name, value in facts.items()]
    )
    if checksums := json.loads(attrs["input_checksums"]):
        rows = [[Entry(words.line(name), own, "checksum")] for name, own in checksums.items()]
        yield PageTable("The input files, with their checksums.", (), rows)
    if whole.study.defaults != DEFAULTS:
        yield Paragraph(
            "These numbers rest on the defaults, the models and the draws of dttmc 0.1. Later versions give other "
            "numbers for the study below, or refuse it: CHANGELOG.md says what has moved. To get these numbers again, "
            "use dttmc 0.1."
        )
        yield Listing("The study, with the defaults of dttmc 0.1 written out", _study(attrs["study"]))
        return
    files = " with those files where it names them," if checksums else ""
    yield Paragraph(
        f"Save the study below as study.yaml,{files} and give the command {solution.command(whole.result)}. "
        "The same version of the sampler draws the same events on any number of workers."
    )
    yield Listing("The study, with its defaults written out", _study(attrs["study"]))


def _further(whole: Selection) -> dict[str, str]:
    most = int(whole.result["trials"].max())
    return {"Events where the verdict was open": f"Up to {most:,}"} if most > whole.study.settings.trials else {}


def _precision(whole: Selection) -> dict[str, str]:
    settings = whole.study.settings
    if not settings.precision:
        return {}
    floors = list(map(Goal.of(settings).floor_of, whole.scenarios))
    span = " to ".join(dict.fromkeys(formatting.percent(end(floors)) for end in (min, max)))
    facts = {"Precision": f"p_I to ±{words.line(100 * settings.precision)} %, unless it is surely under {span} %"}
    if stopped_by := whole.result.attrs.get("stopped_by"):
        reasons = Counter(stopped_by[cell].replace("_", " ") for cell in whole.cells.values.flat)
        facts["Stopped by"] = "; ".join(
            f"{why} in {formatting.counted(count, 'cell')}" for why, count in reasons.items()
        )
    return facts


def _study(record: str) -> str:
    """Return the JSON of a study as YAML."""
    return yaml_text.dump(json.loads(record))
