"""The errors and warnings that dttmc raises. Every layer may import this module."""


class InputError(ValueError):
    """Bad input. The message is one complete text that names the place, the cause and the remedy."""


class RunError(RuntimeError):
    """A run failed for a reason other than its input. What was finished stays in the store."""


class StudyWarning(UserWarning):
    """The study is valid, but something in it or in its result deserves a second look."""


class MisreadWarning(StudyWarning):
    """A reader's sign that a file does not mean what it was read as. Loading a study turns it into an `InputError`."""
