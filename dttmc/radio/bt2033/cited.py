"""A value that carries its table."""

from dataclasses import dataclass
from typing import Generic, TypeVar

Value = TypeVar("Value", covariant=True)
#: Ends the source of a figure that is only recalled, and was not checked against its text.
UNVERIFIED = "(unverified)"


@dataclass(frozen=True)
class Cited(Generic[Value]):
    """A figure of BT.2033, with the table or clause that it comes from."""

    value: Value
    clause: str

    @property
    def source(self) -> str:
        """Return the reference, as a report prints it."""
        return f"BT.2033 {self.clause}"


class Quoted(Cited[Value]):
    """A figure from elsewhere, whose `clause` names its whole source."""

    @property
    def source(self) -> str:
        """Return the reference, as a report prints it."""
        return self.clause


class NotTabulatedError(ValueError):
    """BT.2033 has no figure for this value of `choice`. The text goes on from the choice's name."""

    def __init__(self, choice: str, text: str) -> None:
        super().__init__(text)
        self.choice = choice
