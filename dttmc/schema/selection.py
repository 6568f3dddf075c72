"""The keys `where` and `missing`, which any table, layer or raster may have."""

from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, Strict, model_validator

from dttmc.schema.fields import LIST, MAPPING, NUMBER, TEXT, Flag, Number, Section, Text, by_shape

Item = TypeVar("Item")


class _ByHeader(dict[str, Item]):
    """A mapping that a frozen section can hold, since it has a hash."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | int | float) else value


def number_as_text(value: Any) -> Any:
    """Return a whole number as text, and any other value as it is."""
    return str(value) if type(value) is int else value


#: A name that may be written as a whole number.
Label = Annotated[Text, BeforeValidator(number_as_text, json_schema_input_type=Text | int)]
_Cell = Annotated[
    Annotated[str, Strict(), TEXT] | Annotated[Flag | Number, NUMBER],
    by_shape("text or a number"),
]
_Cells = Annotated[tuple[_Cell, ...], Field(min_length=1, max_length=100_000)]
_Marks = Annotated[_Cells, BeforeValidator(_as_list, json_schema_input_type=_Cell | _Cells)]


class Between(Section):
    """A range of numbers, which includes its ends; or all but some values."""

    min: Number | None = None
    """No least if absent."""
    max: Number | None = None
    """No greatest if absent."""
    excluding: _Marks | None = None
    """A value, or a list, whose rows are left out."""

    @model_validator(mode="after")
    def _has_an_end(self) -> "Between":
        if self.min is None and self.max is None and self.excluding is None:
            raise ValueError("has no ends. Give min, max or excluding.")
        return self


_Condition = Annotated[
    Annotated[_Cells, LIST] | Annotated[Between, MAPPING],
    by_shape("a value, a list, or {min: …, max: …}"),
    BeforeValidator(_as_list, json_schema_input_type=_Cell | _Cells | Between),
]
_MarksByHeader = Annotated[dict[Label, _Marks], AfterValidator(_ByHeader)]

if TYPE_CHECKING:
    # The type checker must know that it has a hash.
    Where = _ByHeader[tuple[str | float | bool, ...] | Between]
else:
    Where = Annotated[dict[Label, _Condition], AfterValidator(_ByHeader)]
MissingCells = Annotated[
    Annotated[tuple[_Cell, ...], Field(max_length=1000), LIST] | Annotated[_MarksByHeader, MAPPING],
    by_shape("a mark, a list of marks, or {HEADER: marks}"),
    BeforeValidator(_as_list, json_schema_input_type=_Cell | tuple[_Cell, ...] | _MarksByHeader),
]
MissingNumbers = Annotated[
    tuple[Number, ...],
    Field(max_length=1000),
    BeforeValidator(_as_list, json_schema_input_type=Number | tuple[Number, ...]),
]
