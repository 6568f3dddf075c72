"""The page of Python functions, from their signatures and their NumPy-style docstrings."""

import inspect
import re

import dttmc
from dttmc import figures

INTRODUCTION = """# Python functions

[Working in Python](../guides/python.md) shows these in use. `dttmc.__version__` is the version.
"""
FIGURES = """## Figures

Import these with `from dttmc import figures`. Probabilities are drawn in per cent on logarithmic scales, and an
estimate of 0 as a triangle at its upper bound. The colours are ones that colour-blind readers can tell apart.
"""


def call(name, function):
    """The call, without annotations."""
    signature = inspect.signature(function)
    parameters = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    return f"{name}{signature.replace(parameters=parameters, return_annotation=signature.empty)}"


def listed(text):
    """A docstring's names, each with its indented meaning, as a list."""
    entries = re.findall(r"(?m)^(\S.*)\n((?:    .*\n?)+)", text)
    return "\n".join(f"- `{name}`: {' '.join(meaning.split())}" for name, meaning in entries)


def section(name, public, level):
    text = inspect.getdoc(public).replace("``", "`")
    summary, *parts = re.split(r"\n\n(\w+)\n-+\n", text)
    paragraphs = [f"{level} `{name}`"]
    if inspect.isfunction(public):
        paragraphs.append(f"`{call(name, public)}`")
    paragraphs.append(summary)
    for title, body in zip(parts[::2], parts[1::2], strict=True):
        if title == "Parameters":
            paragraphs.append(listed(body))
        elif title == "Raises":
            paragraphs += ["It raises:", listed(body)]
        elif title != "Examples":
            paragraphs.append(f"**{title}.** {body}")
    return "\n\n".join(paragraphs) + "\n"


def page():
    names = sorted((name for name in dttmc.__all__ if name != "__version__"), key=lambda name: name[0].isupper())
    return "\n".join(
        [
            INTRODUCTION,
            *(section(f"dttmc.{name}", getattr(dttmc, name), "##") for name in names),
            FIGURES,
            *(section(f"figures.{name}", getattr(figures, name), "###") for name in figures.__all__),
        ]
    )
