"""Signs that a file does not mean what it would be read as, and the way for a study to say that it does."""

import json
from collections.abc import Sequence

from dttmc.errors import MisreadWarning, warn
from dttmc.readers.tables.headers import letters

# The words by which a study confirms each kind of suspect reading.
COMMENTED_ROWS = "commented rows"
HIDDEN_ROWS = "hidden rows"
REPEATED_ROWS = "repeated rows"
SHORT_ROWS = "short rows"
SURPLUS_CELLS = "surplus cells"
POSITIONS = "positions"
UNNAMED = "unnamed columns"
#: What `confirmed` may list besides headers.
TOPICS = (COMMENTED_ROWS, HIDDEN_ROWS, REPEATED_ROWS, SHORT_ROWS, SURPLUS_CELLS, POSITIONS, UNNAMED)


def misread(text: str) -> None:
    """Report a reading that is probably wrong. A study is refused here, unless a store was run with it."""
    warn(text, MisreadWarning)


def require_confirmation(confirmed: Sequence[str], topic: str, text: str, *, unless: str) -> None:
    """Report a probable misreading, unless the study has confirmed its topic: a header, or one of `TOPICS`.

    `unless` says when the reading is right after all, as in "they are to count".
    """
    if not is_confirmed(confirmed, topic):
        misread(f"{text} {how_to_confirm(confirmed, topic, unless)}")


def is_confirmed(confirmed: Sequence[str], topic: str) -> bool:
    """Return whether the study lists a topic."""
    return letters(topic) in map(letters, confirmed)


def how_to_confirm(confirmed: Sequence[str], topic: str, unless: str) -> str:
    """Return the sentence that tells how to confirm a topic."""
    listed = json.dumps([*confirmed, " ".join(topic.split())], ensure_ascii=False)
    return f"If {unless}, write confirmed: {listed} beside file."
