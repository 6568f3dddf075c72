"""The errors and warnings that dttmc raises, and their wording for each kind of user. Every layer may import this."""

import contextlib
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from pathlib import Path


class InputError(ValueError):
    """Bad input. The message is one complete text that names the place, the cause and the remedy."""


class RunError(RuntimeError):
    """A run failed for a reason other than its input. What was finished stays in the store."""


class StudyWarning(UserWarning):
    """The study is valid, but something in it or in its result deserves a second look."""


class MisreadWarning(StudyWarning):
    """A reader's sign that a file does not mean what it was read as. Loading a study turns it into an `InputError`."""


_is_command = ContextVar("is_command", default=False)
_listener = ContextVar[Callable[[Warning], None] | None]("listener", default=None)
# Threads share the filters of warnings, and two that changed them at once would leave one's change in place for good.
_FILTERS_LOCK = threading.RLock()
# A generator that is a context manager is entered through contextlib.
_OWN_CODE = (f"{Path(__file__).parent}{os.sep}", contextlib.__file__)


def is_command() -> bool:
    """Return whether the user gave a command, and did not call a Python function."""
    return _is_command.get()


@contextlib.contextmanager
def messages_for(*, command: bool) -> Iterator[None]:
    """Word the messages that are made within for the user of a command, or else for a Python caller."""
    token = _is_command.set(command)
    try:
        yield
    finally:
        _is_command.reset(token)


def wording(*, command: str, python: str) -> str:
    """Return the words of a message that suit the user: a command's flag, or a function's argument.

    Call it as the message is made, and not on import. A warning that is stored must suit both users without it.

    >>> f"Add {wording(command='--overwrite', python='overwrite=True')}."
    'Add overwrite=True.'
    """
    return command if is_command() else python


def overwrite_option() -> str:
    """Return what the user adds to replace a result."""
    return wording(command="--overwrite", python="overwrite=True")


def entry_point(name: str) -> str:
    """Return `dttmc NAME` or `dttmc.NAME`, for a command that is also a public function."""
    return wording(command=f"`dttmc {name}`", python=f"`dttmc.{name}`")


def shell_command(name: str) -> str:
    """Return the name of a command that has no function. A Python caller is told that it is a command."""
    return wording(command=f"`dttmc {name}`", python=f"the command `dttmc {name}`")


def try_again() -> str:
    """Return the advice to repeat what the user did, to go within a sentence."""
    return wording(command="give the same command again", python="call it again")


def warn(message: str | Warning, category: type[Warning] = StudyWarning) -> None:
    """Issue a warning that points at the line which called dttmc, however deep within dttmc it arises."""
    listener = _listener.get()
    if listener:
        listener(message if isinstance(message, Warning) else category(message))
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(_OWN_CODE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextlib.contextmanager
def warnings_to(listener: Callable[[Warning], None]) -> Iterator[None]:
    """Hand this thread's calls of `warn` to a listener for a while, in place of issuing them."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextlib.contextmanager
def ignoring_warnings(category: type[Warning] = Warning) -> Iterator[None]:
    """Silence a library's warnings for a while, but not those of a study in another thread."""
    with _FILTERS_LOCK, warnings.catch_warnings(action="ignore", category=category):
        if issubclass(StudyWarning, category):
            warnings.simplefilter("always", StudyWarning)
        yield
