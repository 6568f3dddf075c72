"""Printing the summary of a finished store, as several commands do."""

from dttmc.cli import output
from dttmc.report.text.store_summary import summary_of
from dttmc.store.files import Files


def print_summary(files: Files, *, as_json: bool, is_kept: bool = True) -> None:
    """Print a store's summary, and where the store is unless it is temporary."""
    facts, text = summary_of(files)
    if is_kept:
        output.answer(as_json, facts, f"{text}\nThe result is in {files.location}")
    else:
        output.answer(as_json, facts | {"store": None}, text)
