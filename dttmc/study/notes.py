"""The warnings about a valid study, gathered so that each is given once."""

import contextlib
from collections.abc import Hashable, Iterator

from dttmc import errors
from dttmc.errors import InputError, MisreadWarning


class Notes:
    """The warnings of one study, each under a topic.

    `is_recorded` is true for the study of a store, which was accepted when it was run. `refusals` then holds the errors
    that today's rules would have raised.
    """

    def __init__(self, *, is_recorded: bool = False) -> None:
        self._by_topic: dict[Hashable, str] = {}
        self.is_recorded = is_recorded
        self.refusals: dict[Hashable, InputError] = {}

    @property
    def texts(self) -> tuple[str, ...]:
        """Return the warnings, each with its place."""
        return tuple(self._by_topic.values())

    def warn(self, place: str, text: str, topic: Hashable = None) -> None:
        """Add a warning, unless its topic has one already: the cells of a sweep would repeat it."""
        self._by_topic.setdefault(topic or text, f"{place}: {text}")

    def refuse(self, error: InputError, topic: Hashable) -> None:
        """Refuse what can be computed, but would mislead. A store must stay readable, so its study is only noted."""
        if not self.is_recorded:
            raise error
        self.refusals.setdefault(topic, error)

    @contextlib.contextmanager
    def as_recorded(self) -> Iterator[None]:
        """Excuse, for a while, the inputs that a stored study was run with."""
        before = self.is_recorded
        self.is_recorded = True
        try:
            yield
        finally:
            self.is_recorded = before

    @contextlib.contextmanager
    def catching(self) -> Iterator[None]:
        """Take in the warnings of a file reader, and refuse what it has probably misread."""
        try:
            with errors.warnings_to(self._take):
                yield
        except MisreadWarning as misreading:
            raise InputError(str(misreading)) from None

    def _take(self, warning: Warning) -> None:
        if not isinstance(warning, MisreadWarning):
            self._by_topic.setdefault(str(warning), str(warning))
        elif not self.is_recorded:
            # At once, and so ahead of any error that follows from the misreading.
            raise warning
