"""The form of changes: a field for each usual key, and lines of KEY=VALUE for any other."""

from collections.abc import Callable
from typing import Any, NamedTuple

from bokeh.document import Document
from bokeh.events import ValueSubmit
from bokeh.models import Button, Row, TextAreaInput, TextInput

from dttmc.errors import InputError
from dttmc.explorer import widgets
from dttmc.explorer.lanes import Lane
from dttmc.explorer.opened import OpenedResult, Shown
from dttmc.explorer.question import Question
from dttmc.report import formatting, words
from dttmc.report.page.parts import Listing, Paragraph
from dttmc.schema.scenario import Scenario
from dttmc.study import keys, sweep
from dttmc.study.document import Key, dotted, is_within

_FILTER: Key = ("victim", "filter")
_MAX_GROUPS = 3


class _Field(NamedTuple):
    title: str
    stored: Any


def _fields_of(scenario: Scenario) -> dict[Key, _Field]:
    """Return the usual keys of a scenario, with its own values."""
    victim = scenario.victim
    fields: dict[Key, _Field] = {("victim", "threshold_db"): _Field("Threshold, dB", victim.threshold_db)}
    for name, group in list(scenario.interferers.items())[:_MAX_GROUPS]:
        whose = f" ({words.one_line(name)})" if len(scenario.interferers) > 1 else ""
        if group.sites:
            key = "interferers", name, "placement", "power_cut_db"
            fields[key] = _Field(f"Power cut{whose}, dB", group.sites.power_cut_db)
        else:
            fields["interferers", name, "power_dbm"] = _Field(f"Power{whose}, dBm", group.power_dbm)
    if scenario.interferers:
        for name, title in (("rejection_db", "Filter rejection, dB"), ("insertion_loss_db", "Its insertion loss, dB")):
            fields[(*_FILTER, name)] = _Field(title, getattr(victim.filter, name, None))
    return fields


def _as_typed(value: Any) -> str:
    """Return a stored value as a field would take it, or else a word for it."""
    if isinstance(value, int | float):
        return formatting.printable(value)
    if isinstance(value, tuple):
        return f"[{', '.join(map(_as_typed, value))}]"
    return "none" if value is None else "drawn"


class ChangesForm:
    """The form, with the `question` that it last asked, if `analyse` takes that. `on_question` hears of each new one.

    The page shows its answer in `status`. `stored` gives the stored scenario that is chosen.
    """

    def __init__(
        self, opened: OpenedResult, document: Document, stored: Callable[[], Shown], on_question: Callable[[], None]
    ) -> None:
        self._opened, self._stored, self._on_question = opened, stored, on_question
        self.question: Question | None = None
        self.status = widgets.Box("status")
        self._command = widgets.Box("command")
        self._lane = Lane(document, opened, self.status.refuse)
        written = opened.selection.study.document
        self._cases = sweep.read_cases(written, keys.KeyFinder(written))
        # What the form held when it was last applied, and the texts that this stood for.
        self._values: dict[Key, str] = {}
        self._lines: list[str] = []
        self._texts: list[str] = []

        self._inputs = {
            key: TextInput(title=field.title, sizing_mode="stretch_width", min_width=60)
            for key, field in _fields_of(stored().scenario).items()
        }
        for text_input in self._inputs.values():
            text_input.on_event(ValueSubmit, self._apply)
        self._others = TextAreaInput(title="Other keys, as KEY=VALUE on each line", height=62, max_length=10_000)
        self._others.sizing_mode = "stretch_width"
        apply = Button(label="Apply", button_type="primary", sizing_mode="stretch_width")
        apply.on_click(self._apply)
        clear = Button(label="Clear", sizing_mode="stretch_width")
        clear.on_click(self._clear)
        inputs, heading = list(self._inputs.values()), widgets.Box("what-if")
        heading.show([Paragraph("What if", "headline")])
        pairs = [*(inputs[start : start + 2] for start in range(0, len(inputs), 2)), [self._others], [apply, clear]]
        rows = (Row(children=pair, sizing_mode="stretch_width") for pair in pairs)
        self.layouts = widgets.column(heading.div, *rows), widgets.column(self.status.div, self._command.div)
        try:
            _ = opened.source
        except InputError as error:
            widgets.fill(self.layouts[0], [heading.div])
            self.status.tell(str(error))
        self.follow_scenario()

    def follow_scenario(self) -> None:
        """Show the chosen scenario's own values, and ask again if the changes are written differently for it."""
        fields = _fields_of(self._stored().scenario)
        for key, text_input in self._inputs.items():
            text_input.placeholder = _as_typed(fields[key].stored) if key in fields else ""
        if self._texts_of_form() != self._texts:
            self._ask()

    def _texts_of_form(self) -> list[str]:
        """Return the changes as `--set` takes them. A key that the cases set can only be set case by case."""
        stored, values = self._stored(), dict(self._values)
        is_new_filter = stored.scenario.victim.filter is None and any(is_within(key, _FILTER) for key in values)
        kinds = getattr(stored.scenario, "kinds", [(1, stored.scenario)])
        if is_new_filter and any(kind.victim.amplifier for _, kind in kinds):
            values[(*_FILTER, "position")] = "before_amplifier"
        texts = []
        for key, value in values.items():
            name = dotted(key)
            if any(is_within(key, other) for case in self._cases for other in case.keys):
                case_name = stored.cell.study.labels(int(stored.cell.cells))[sweep.CASE]
                name = f"cases.{case_name}.{name}"
            texts.append(f"{name}={value}")
        return [*texts, *self._lines]

    def _apply(self) -> None:
        self._values = {key: own.value.strip() for key, own in self._inputs.items() if own.value.strip()}
        self._lines = [line.strip() for line in self._others.value.splitlines() if line.strip()]
        self._ask()

    def _clear(self) -> None:
        for text_input in (*self._inputs.values(), self._others):
            text_input.value = ""
        self._apply()

    def _ask(self) -> None:
        texts = self._texts = self._texts_of_form()

        def checked(_heartbeat: object) -> Question:
            question = Question(self._opened, texts)
            _ = question.study
            return question

        self._lane.stop()
        self._take(None)
        if texts:
            self.status.tell("Checking the changes…")
            self._lane.start(checked, self._take)

    def _take(self, question: Question | None) -> None:
        self.question = question
        self.status.show()
        self._command.show()
        if question:
            what = "command" if self._opened.is_command else "call"
            where = " for the whole map" if self._opened.is_map else ""
            self._command.show([Paragraph(f"This {what} gives the same{where}:", "note"), Listing(question.command)])
        self._on_question()

    def warnings(self) -> list[Paragraph]:
        """Return what `analyse` warns of, beyond the stored run's warnings."""
        return [Paragraph(text, "warnings") for text in (self.question.warnings if self.question else ())]
