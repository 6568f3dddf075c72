"""Rewrite what the manual shows of a command's output: `python tools/printed_output.py`.

A `text` block is a paragraph of what the command before it prints, from the line that begins with the block's first
word. Read the prose around it afterwards.
"""

import contextlib
import io
import re
import shlex
import sys
import tempfile
from pathlib import Path

from dttmc.cli import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = (ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")))


def refreshed(page, text):
    printed = ""

    def visit(block):
        nonlocal printed
        language, code = block.groups()
        for line in code.splitlines() if language == "sh" else ():
            if line.startswith("dttmc "):
                with contextlib.redirect_stdout(io.StringIO()) as out:
                    if main(shlex.split(line, comments=True)[1:]):
                        sys.exit(f"{page.name}: `{line}` failed.")
                printed = out.getvalue()
        if language != "text" or code in printed:
            return block[0]
        found = re.search(rf"(?m)^ *{re.escape(code.split()[0])}.*\n(.+\n)*", printed)
        if not found:
            sys.exit(f"{page.name}: no line begins with {code.split()[0]} in\n{printed}")
        return f"```text\n{found[0]}```"

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        return re.sub(r"(?ms)^```(\w+)\n(.*?)^```", visit, text)


if __name__ == "__main__":
    for path in PAGES:
        text = path.read_text(encoding="utf-8")
        if "```text" in text and "```sh" in text:
            # The commands after the last output that is shown need not be run.
            end = text.index("```\n", text.rindex("```text") + 3) + 3
            path.write_text(refreshed(path, text[:end]) + text[end:], encoding="utf-8")
