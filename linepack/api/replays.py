"""Replaying messages on a fresh market, as they are or with parameters changed, and what a change would have cost."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from functools import partial
from typing import Any, NamedTuple

from linepack import memory
from linepack.api.display import SHOWN, Displayed, Line, View, frame_of
from linepack.api.messages import Journal, as_messages
from linepack.api.results import Results
from linepack.api.values import DataFrame, Time, as_instant, as_json, public_call
from linepack.errors import BadInput
from linepack.results import of_types
from linepack_contracts.base import Inbound
from linepack_contracts.envelope import Event, read_data
from linepack_contracts.parameters import EDITION, ParametersSet
from linepack_domain.basis import show_gbp
from linepack_domain.money import NO_GBP
from linepack_domain.narration import words
from linepack_machine.records import CALENDAR
from linepack_sequencer.sequencing import bank_holidays


class Change(NamedTuple):
    user: str
    kind: str
    before_gbp: Decimal
    after_gbp: Decimal
    change_gbp: Decimal


@dataclass(frozen=True, repr=False)
class Comparison(Displayed):
    """Each User's total for each kind of charge, before and after a change. Positive is payable by the User."""

    changes: list[Change]
    notes: list[str]

    def to_frame(self) -> DataFrame:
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


def _totals(results: Iterable[bytes]) -> dict[tuple[str, str], Decimal]:
    totals: dict[tuple[str, str], Decimal] = defaultdict(lambda: NO_GBP)
    for result in of_types(results, "charge.raised"):
        charge = json.loads(result)["data"]
        totals[charge["user"], charge["kind"]] += Decimal(charge["amount_gbp"])
    return totals


def compare(before_results: Iterable[bytes], after_results: Iterable[bytes]) -> list[Change]:
    before, after = _totals(before_results), _totals(after_results)
    keys = sorted(before.keys() | after.keys())
    return [Change(*key, before[key], after[key], after[key] - before[key]) for key in keys]


def summary(changes: Sequence[Change]) -> str:
    changed = sum(bool(change.change_gbp) for change in changes)
    return f"{changed} of {len(changes)} totals change (positive is payable by the User)"


def require_known_edition(message: Inbound) -> None:
    if isinstance(message, ParametersSet) and message.edition > EDITION:
        raise BadInput(f"edition: this release knows the editions up to {EDITION}.", "edition")


def as_parameters(given: Mapping[str, object] | None) -> dict[str, object]:
    """Parameters as the rules hold them, from their values as a message would give them."""
    if not isinstance(given, Mapping | None):
        raise BadInput(f"parameters: must be a dict, not {type(given).__name__}", "parameters")
    if "from_day" in (fields := as_json(given or {})):
        raise BadInput("from_day: it is no parameter. Add a dated parameters.set to the messages.", "from_day")
    with public_call():
        require_known_edition(change := read_data(ParametersSet, fields))
    return {name: getattr(change, name) for name in fields}


def _holding(message: ParametersSet, held: dict[str, object]) -> ParametersSet:
    """A dated change can name only some parameters, so it gains none."""
    if message.from_day:
        held = {name: value for name, value in held.items() if name in message.names}
    return message.model_copy(update=held)


def with_parameters(events: Sequence[Event], held: dict[str, object]) -> Sequence[Event]:
    """The messages with these parameters set from the start, so that no `parameters.set` changes them back."""
    if not held:
        return events
    if events and events[0].source != CALENDAR:
        events = [bank_holidays()._replace(time=events[0].time), *events]
    return [
        event._replace(data=_holding(event.data, held)) if isinstance(event.data, ParametersSet) else event
        for event in events
    ]


def notes_on_end(events: Sequence[Event], until: datetime | None) -> list[str]:
    is_early = until and any(event.time and event.time > until for event in events[-1:])
    return ["until is before the last message, so has no effect. Every message is run."] if is_early else []


def _replayer(
    messages: Journal, timetable: bool, until: "Time | None", encoding: str | None
) -> tuple[Callable[[dict[str, object]], Iterator[bytes]], list[str]]:
    """Checks what `replay` and `what_if` have in common. Gives what runs it with some parameters, and any notes."""
    if until is not None and not timetable:
        raise BadInput("until: runs the timetable on, so it needs timetable=True", "until")
    end = None if until is None else as_instant(until, "until")
    events = as_messages(messages, timed=True, encoding=encoding)
    for event in events:
        require_known_edition(event.data)
    run = partial(memory.replay, timetable=timetable, until=end)
    return lambda held: run(with_parameters(events, held)), notes_on_end(events, end)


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
        run, notes = _replayer(messages, timetable, until, encoding)
        return Results(run(held), notes)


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
        run, notes = _replayer(messages, timetable, until, encoding)
        return Comparison(compare(run({}), run(held)), notes)
