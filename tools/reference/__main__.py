"""Write the manual's generated pages, and the schema for editors: `python tools/reference`."""

from pathlib import Path

import command_page
import editor_schema
import function_page
import key_pages
import variable_page

DOCS = Path(__file__).resolve().parents[2] / "docs"
NOTICE = "<!-- `python tools/reference` writes this page from {}. Do not edit it. -->\n\n"


def files():
    """The text of each file, by its path under docs."""
    pages = {
        "study-keys": (key_pages.study_page, "the docstrings of dttmc/schema"),
        "profile-keys": (key_pages.profile_page, "dttmc/execution/batch/profile.py"),
        "commands": (command_page.page, "dttmc/cli/arguments.py and dttmc/cli/details.py"),
        "python": (function_page.page, "the docstrings of the public functions"),
        "variables": (variable_page.page, "dttmc/store/variables/table.py"),
    }
    texts = {f"reference/{name}.md": NOTICE.format(source) + page() for name, (page, source) in pages.items()}
    return texts | {"study.schema.json": editor_schema.text()}


if __name__ == "__main__":
    for name, text in files().items():
        (DOCS / name).write_text(text, encoding="utf-8")
