"""The page of result variables, from the table that declares them."""

from dttmc.store.variables import OF_KIND, TABLE, table

INTRODUCTION = """# Result variables

A result holds those of these variables that its study gives rise to. One that is marked ± comes with `NAME_low` and
`NAME_high`, its 95 % interval. A value is NaN where there is no loss to judge, or no pixel to take it over.

*Scenarios* stands for all the [dimensions](result.md#dimensions) of the sweep, and *coverage* for those of them that
change the coverage. The last column lists the same variable in households, which needs `people_per_household`, and for
each kind of home, along the dimension `installation`. With `installations`, the plain variable is that of the mix, but
the wanted level and the server are the first kind's.
"""
DIMENSIONS = {
    "map": ["pixels"],
    "coverage": ["pixels", "coverage"],
    "pixel": ["pixels", "scenarios"],
    "map total": [],
    "coverage total": ["coverage"],
    "total": ["scenarios"],
}
# Each section's title, its variables, and what holds for all of them.
SECTIONS = (
    (
        "Without the interferers",
        (*table._COVERAGE, *table._ARRIVALS),
        "An index is −1 for none. `server` has the attributes `names` and `positions`. Exports leave out the arrivals "
        "unless `--variables` names them.",
    ),
    (
        "For each pixel",
        table._PIXELS,
        "Estimates are NaN unless `status` is 0, and are float32 on a grid. `p_d_household` and `p_k` need every "
        "interferer to move. Where `effective_events` is under 20, rely on `p_i_high`.",
    ),
    ("For each scenario", (*table._TOTALS, table.CUT_OFF), "[The verdict](verdict.md) follows the `worst_` value."),
    (
        "People",
        table._PEOPLE,
        "These need `analysis.population`, and their attribute `units` says whether they count people or households. "
        "Those that end in `_any` need `frequency_mhz: all`. [The method](../method/coverage.md#people) defines them. "
        "`population_outside` is NaN for a raster of more than 10⁸ cells.",
    ),
    ("Sites", table._SITES, "These need a grid. They are areas if the study has no population."),
    ("Maps", table._MAPS, "`environment` is −1 where each model keeps its own."),
    ("Kinds of home", table._INSTALLATIONS[:1], "The kinds' people add up to those of the mix."),
    (
        "Further measures",
        table._FURTHER_MEASURES,
        "[The method](../method/measures.md) defines these. `signal` is `wanted` or `interference`.",
    ),
    (
        "From `solve`",
        table._SOLUTION,
        "`value` is NaN if the result does not cross the target. For a whole number, it is the last that meets it. "
        "`floor_low` and `floor_high` bound the floor.",
    ),
)
PLACEHOLDERS = {"people": "people", "key": "the key's value", "variable": "the result", "target": "the target"}
NAMES = {declared.name for declared in TABLE}


def twins(name):
    """The same variable in households, and either for each kind of home."""
    in_households = name.replace("population", "households")
    found = dict.fromkeys([in_households, OF_KIND + name, OF_KIND + in_households])
    return [each for each in found if each in NAMES and each != name]


def row(declared):
    dimensions = list(DIMENSIONS[declared.scope])
    if declared.by:
        dimensions.insert(len(dimensions) if "pixels" in dimensions else 0, f"`{declared.by}`")
    without = "".join(f" without `{name}`" for name in declared.without)
    meaning = declared.long_name.format_map(PLACEHOLDERS)
    if declared.dtype == "int8" and declared.attrs:
        flags = declared.attrs(None)["flag_meanings"].split()
        meaning += ": " + ", ".join(f"{number} `{flag}`" for number, flag in enumerate(flags))
    name = f"`{declared.name}`" + (" ±" if declared.interval else "")
    also = ", ".join(f"`{each}`" for each in twins(declared.name))
    return f"| {name} | {', '.join(dimensions)}{without} | {meaning} | {also} |"


def page():
    listed_as_twins = {each for name in NAMES for each in twins(name)}
    sections = [INTRODUCTION]
    for title, entries, note in SECTIONS:
        rows = [row(declared) for declared in entries if declared.name not in listed_as_twins]
        header = ["| Variable | Dimensions | Meaning | Also as |", "|---|---|---|---|"]
        sections.append("\n".join([f"## {title}", "", note, "", *header, *rows, ""]))
    return "\n".join(sections)
