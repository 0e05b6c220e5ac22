"""Replaying messages on a fresh market, as they are or with parameters changed."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from linepack import memory
from linepack.api.calls import public_call
from linepack.api.display import SHOWN, Displayed, Line, View
from linepack.api.frames import frame_of
from linepack.api.messages import Journal, as_messages
from linepack.api.results import Results
from linepack.api.values import Time, as_instant, as_json
from linepack.changes import Change, compare, read_parameters, require_known_edition, summary, with_parameters
from linepack.errors import BadInput
from linepack_domain.basis import show_gbp
from linepack_domain.narration import words

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, repr=False)
class Comparison(Displayed):
    """Each User's total for each kind of charge, before and after a change. Positive is payable by the User."""

    changes: list[Change]
    notes: list[str]

    def to_frame(self) -> "DataFrame":
        """With the columns `user`, `kind`, `before_gbp`, `after_gbp` and `change_gbp`."""
        columns = {name: {kind} for name, kind in Change.__annotations__.items()}
        return frame_of(columns, (change._asdict() for change in self.changes))

    def _view(self) -> View:
        changed = [change for change in self.changes if change.change_gbp]
        lines = [
            Line(f"{user}, {words(kind)}: from {show_gbp(before)} to {show_gbp(after)}, a change of {show_gbp(change)}")
            for user, kind, before, after, change in changed[:SHOWN]
        ]
        return View(summary(self.changes), self.notes, lines, len(changed))


def as_parameters(given: Mapping[str, object] | None) -> dict[str, object]:
    if not isinstance(given, Mapping | None):
        raise BadInput(f"parameters: must be a dict, not {type(given).__name__}", "parameters")
    return read_parameters(as_json(given or {}))


class _Replayer:
    """Checks what `replay` and `what_if` have in common, and then runs it with any parameters."""

    def __init__(self, messages: Journal, timetable: bool, until: "Time | None", encoding: str | None) -> None:
        if until is not None and not timetable:
            raise BadInput("until: runs the timetable on, so it needs timetable=True", "until")
        self._timetable = timetable
        self._until = None if until is None else as_instant(until, "until")
        self._events = as_messages(messages, timed=True, encoding=encoding)
        self.notes = self._events.notes
        if self._until and any(event.time and event.time > self._until for event in self._events[-1:]):
            self.notes.append("until is before the last message, so has no effect. Every message is run.")

    def run(self, held: dict[str, object]) -> Iterator[bytes]:
        events = with_parameters(self._events, held)
        for event in events:
            require_known_edition(event.data)
        return memory.replay(events, timetable=self._timetable, until=self._until)


def replay(
    messages: Journal,
    *,
    parameters: Mapping[str, object] | None = None,
    timetable: bool = False,
    until: "Time | None" = None,
    encoding: str | None = None,
) -> Results[Any]:
    """Runs messages on a fresh market, taking each `time` as its time of receipt.

    `parameters` hold from the start, over any `parameters.set` among the messages. With `timetable`, runs and
    settlements are called for as they fall due, up to the last message or to `until`. `encoding` is a file's.
    """
    with public_call():
        held = as_parameters(parameters)
        replayer = _Replayer(messages, timetable, until, encoding)
        return Results(replayer.run(held), replayer.notes)


def what_if(
    messages: Journal,
    parameters: Mapping[str, object],
    *,
    timetable: bool = False,
    until: "Time | None" = None,
    encoding: str | None = None,
) -> Comparison:
    """Replays messages as they are and with these parameters, and compares the charges. Users bid as they did."""
    with public_call():
        held = as_parameters(parameters)
        replayer = _Replayer(messages, timetable, until, encoding)
        return Comparison(compare(replayer.run({}), replayer.run(held)), replayer.notes)
