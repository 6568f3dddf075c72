"""The text that takes the place of a Python object in a study, such as `<function two_ray 3f9c0a71d2b84e65>`."""

import re
from typing import Any

_DIGEST_LETTERS = 16
_STAND_IN = re.compile(rf"<(.+) [0-9a-f]{{{_DIGEST_LETTERS}}}>")


def stand_in_for(label: str, digest: str) -> str:
    """Return the stand-in of an object. `label` tells people what it is, and `digest` is a hash of it, in hex."""
    return f"<{label} {digest[:_DIGEST_LETTERS]}>"


def stand_in_label(value: Any) -> str | None:
    """Return the label of a stand-in, or None for any other value."""
    match = _STAND_IN.fullmatch(value) if isinstance(value, str) else None
    return match[1] if match else None
