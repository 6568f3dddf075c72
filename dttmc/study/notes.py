"""Doubts about a valid study, gathered so that each is said once."""

import contextlib
import warnings
from collections.abc import Hashable, Iterator

from dttmc.errors import StudyWarning


class Notes:
    def __init__(self) -> None:
        self._by_topic: dict[Hashable, str] = {}

    @property
    def texts(self) -> tuple[str, ...]:
        return tuple(self._by_topic.values())

    def warn(self, place: str, text: str, topic: Hashable = None) -> None:
        """Only the first note on a topic is kept: the cells of a sweep would repeat it."""
        self._by_topic.setdefault(topic or text, f"{place}: {text}")

    @contextlib.contextmanager
    def catching(self) -> Iterator[None]:
        """Take in the warnings of a file reader."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", StudyWarning)
            yield
        for warning in caught:
            if warning.category is StudyWarning:
                self._by_topic.setdefault(str(warning.message), str(warning.message))
            else:
                warnings.warn(warning.message, stacklevel=3)
