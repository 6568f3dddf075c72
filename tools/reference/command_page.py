"""The page of commands, from the parser that `dttmc --help` uses."""

import argparse
import re

from dttmc.cli.arguments import build_parser

INTRODUCTION = """# Commands

A later release keeps these commands with their options, exit statuses and JSON keys. It also keeps the
[Python functions](python.md), the keys of [studies](study-keys.md) and [profiles](profile-keys.md), the
[store's format](result.md), and the entry point `dttmc.propagation`. Everything else is private.

`dttmc --version` prints the version. Every command takes `--json`, and then prints one JSON object, in which `null`
stands for NaN or infinity. Progress and warnings go to standard error.

| Exit status | Meaning |
|---|---|
| 0 | Done |
| 2 | Bad input. There is one message, and nothing is written |
| 1 | Another failure. What was finished is kept |
| 130 | Interrupted by Ctrl-C or SIGTERM. What was finished is kept |
"""


def with_code(text):
    """Help text with its options set as code."""
    return re.sub(r"(?<![\w`-])(--[a-z][a-z-]*|-o)\b", r"`\1`", text.replace("%%", "%"))


def row(action):
    value = "|".join(action.choices) if action.choices else action.metavar or ""
    value = " ".join(value) if isinstance(value, tuple) else value
    written = " ".join(filter(None, [", ".join(action.option_strings), value]))
    required = " (required)" if action.required and action.option_strings else ""
    meaning = with_code(action.help[0].upper() + action.help[1:])
    return "| " + " | ".join(text.replace("|", r"\|") for text in (f"`{written}`", meaning + required)) + " |"


def section(name, parser):
    actions = [action for action in parser._actions if action.dest not in ("help", "json")]
    names = [
        f"[{action.metavar}]" if action.nargs == "?" else action.metavar
        for action in actions
        if not action.option_strings
    ]
    lines = [f"## `dttmc {name}`", "", f"`{' '.join(['dttmc', name, *names])}`. {parser.description}", ""]
    if rows := [row(action) for action in actions if action.help]:
        lines += ["| Argument | Meaning |", "|---|---|", *rows, ""]
    if parser.epilog:
        lines += [with_code(parser.epilog), ""]
    return "\n".join(lines)


def page():
    (commands,) = (each for each in build_parser()._actions if isinstance(each, argparse._SubParsersAction))
    # The command that only job scripts give has no description.
    sections = [section(name, parser) for name, parser in commands.choices.items() if parser.description]
    return "\n".join([INTRODUCTION, *sections])
