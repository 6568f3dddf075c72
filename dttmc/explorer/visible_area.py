"""Answering the form's changes for the part of the map that is in view."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from bokeh.document import Document

from dttmc.explorer import facts
from dttmc.explorer.form import ChangesForm
from dttmc.explorer.lanes import Heartbeat, Lane
from dttmc.explorer.opened import OpenedResult, Shown, without_channel
from dttmc.explorer.question import Question
from dttmc.explorer.widgets import ScenarioChooser
from dttmc.geo.window import Window
from dttmc.report.selection import Selection

# Of the wait, this is for the changes. The rest is for the same window's stored totals.
_CHANGED_SHARE = 0.9


class _Asked(NamedTuple):
    """A question for one scenario, on all its channels, in a window."""

    question: Question
    indices: Mapping[str, int]
    window: Window


class _Answer(NamedTuple):
    """What was `asked`, with the window's maps and totals before and after the changes."""

    asked: _Asked
    before: Selection
    after: Selection


class VisibleArea:
    """The latest answer, of which `on_answer` is told. `unchanged` is the stored study's own question."""

    def __init__(
        self,
        opened: OpenedResult,
        document: Document,
        chooser: ScenarioChooser,
        form: ChangesForm,
        on_answer: Callable[[], None],
    ) -> None:
        self._opened, self._chooser, self._form, self._on_answer = opened, chooser, form, on_answer
        self.unchanged = Question(opened, ())
        self._lane = Lane(document, opened, self._refuse, self._tell_progress)
        self._asked: _Asked | None = None
        self._answer: _Answer | None = None

    def forget(self) -> None:
        """Drop the answer, and stop working on any."""
        self._lane.stop()
        self._asked = self._answer = None

    @property
    def changed(self) -> Shown | None:
        """Return the chosen scenario with the changes, if some window of that has been answered."""
        if self._answer is None:
            return None
        asked = self._answer.asked
        indices = self._chooser.indices_in(asked.question.study)
        return (
            Shown.of(self._answer.after, indices, asked.window) if without_channel(indices) == asked.indices else None
        )

    def follow(self, visible: Window | None) -> None:
        """Have a window answered, unless it lies within what has been asked for already."""
        question = self._form.question
        if not (question and visible):
            return
        asked = _Asked(question, without_channel(self._chooser.indices_in(question.study)), visible)
        if self._asked and self._asked.indices == asked.indices and self._asked.window.holds(visible):
            self._show_totals()
            return
        stored_indices = self._chooser.indices_in(self._opened.selection.study)

        def answer(heartbeat: Heartbeat) -> _Answer:
            after = question.in_window(visible, asked.indices, lambda share: heartbeat(_CHANGED_SHARE * share))
            before = self.unchanged.in_window(visible, stored_indices, lambda _: heartbeat(_CHANGED_SHARE))
            return _Answer(asked, before, after)

        self._asked = asked
        self._tell_progress(0)
        self._lane.start(answer, self._take)

    def _tell_progress(self, share: float) -> None:
        self._form.status.tell(f"Answering the visible area… {100 * share:.0f} %")

    def _refuse(self, message: str) -> None:
        self._asked = None
        self._form.status.refuse(message)

    def _take(self, answer: _Answer) -> None:
        self._answer = answer
        self._show_totals()
        self._on_answer()

    def _show_totals(self) -> None:
        if (changed := self.changed) and self._answer and self._answer.asked is self._asked:
            channel = self._opened.shown(self._chooser.indices_in(self._opened.selection.study)).channel
            by_head = {facts.STORED: Shown(self._answer.before, channel, changed.window), facts.CHANGED: changed}
            self._form.status.show([*facts.window_totals(by_head), *self._form.warnings()])
