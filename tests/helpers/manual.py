"""The manual's pages, and the commands and code in them."""

import re
import shlex
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [path.relative_to(ROOT).as_posix() for path in sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])]


def read(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page):
    """The language, any file name after it, and the code."""
    return re.findall(r"(?ms)^```(\w+) ?(\S*)\n(.*?)^```", read(page))


def commands(code):
    """The arguments of each line that calls dttmc."""
    lines = [shlex.split(line.replace("dask-submit", "dttmc submit"), comments=True) for line in code.splitlines()]
    return [words[1:] for words in lines if words[:1] == ["dttmc"]]
