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
POSITIONS = "positions"
UNNAMED = "unnamed columns"
#: What `confirmed` may list besides headers.
TOPICS = (COMMENTED_ROWS, HIDDEN_ROWS, REPEATED_ROWS, SHORT_ROWS, POSITIONS, UNNAMED)


def misread(text: str) -> None:
    """Report a reading that is probably wrong. A study is refused here, unless a store was run with it."""
    warn(text, MisreadWarning)


def require_confirmation(confirmed: Sequence[str], topic: str, text: str, *, unless: str) -> None:
    """Report a probable misreading, unless the study has confirmed its topic: a header, or one of `TOPICS`.

    `unless` says when the reading is right after all, as in "they are to count".
    """
    if letters(topic) not in map(letters, confirmed):
        listed = json.dumps([*confirmed, " ".join(topic.split())], ensure_ascii=False)
        misread(f"{text} If {unless}, write confirmed: {listed} beside file.")
