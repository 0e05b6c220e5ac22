"""A market in memory that is driven step by step."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from functools import partial
from itertools import count
from typing import Any

from linepack import memory
from linepack.api.messages import Journal, Messages, as_messages
from linepack.api.replays import as_parameters, require_known_edition, with_parameters
from linepack.api.results import Results
from linepack.api.values import Time, as_instant, as_json, public_call
from linepack.errors import BadInput
from linepack_contracts.envelope import Event, model_for, read_data
from linepack_domain.basis import show_time
from linepack_machine.records import CALENDAR
from linepack_sequencer.sequencing import Marks, Seen, earlier_receipt

SOURCE = "python"


def _not_before(time: datetime, now: datetime | None) -> datetime:
    if now and time < now:
        raise BadInput(f"time: runs backwards, from {show_time(now)} to {show_time(time)}", "time")
    return time


class Market:
    """A fresh market that starts with these `parameters`. Its clock stands still until `at` moves it.

    With `timetable`, runs and settlements are called for as they fall due. Otherwise send the `*.requested` messages.
    """

    def __init__(self, *, parameters: Mapping[str, object] | None = None, timetable: bool = False) -> None:
        self._parameters = as_parameters(parameters)
        self._timetable = timetable
        self._services = memory.fresh_market()
        self._sequencer = memory.fresh_sequencer(timetable=timetable)
        self._seen: Seen = {}
        self._now: datetime | None = None
        self._events: list[Event] = []
        self._values: list[bytes] = []
        self._notes: list[str] = []
        self._is_mid_step = False

    @property
    def now(self) -> datetime | None:
        """The clock, in UTC. It is None until it has been set."""
        return self._now

    @property
    def messages(self) -> Messages:
        """All that it has been sent, each with its time of receipt, for `replay` or `what_if`."""
        return Messages(self._events)

    @property
    def results(self) -> Results[Any]:
        """All its results so far."""
        return Results(self._values, self._notes)

    def at(self, time: Time, /) -> Results[Any]:
        """Moves the clock on, and gives the results of what the timetable did before then.

        A time with no offset is UK time. What is due at that very instant waits for any messages sent at it.
        """
        with public_call():
            return self._step([], _not_before(as_instant(time, "time"), self._now))

    def send(self, message_type: str, /, **fields: object) -> Results[Any]:
        """Sends one message now, and gives its results. A rejection is one of them."""
        with public_call():
            data = read_data(model_for(message_type), as_json(fields))
            events = (Event(SOURCE, str(number), data) for number in count(len(self._events) + 1))
            return self._receive([next(event for event in events if Marks.of(event).identity not in self._seen)])

    def publish(self, messages: Journal, /, *, encoding: str | None = None) -> Results[Any]:
        """Sends all these messages, or none if one is bad. One that has a `time` moves the clock on to it."""
        with public_call():
            return self._receive(self._afresh(as_messages(messages, timed=False, encoding=encoding)))

    def _afresh(self, events: Sequence[Event]) -> Iterable[Event]:
        """Messages with no source of their own get a new one if the market has had them. No call here is a retry."""
        if all(event.has_own_source or Marks.of(event).identity not in self._seen for event in events):
            return events
        again = f"/{len(self._events)}"
        return [event if event.has_own_source else event._replace(source=event.source + again) for event in events]

    def _timed(self, events: Iterable[Event]) -> list[Event]:
        timed = []
        now = self._now
        for event in events:
            require_known_edition(event.data)
            if not (time := event.time or now):
                raise BadInput('time: the clock is not set. First call at(), as in at("2001-01-14 09:00")', "time")
            now = _not_before(time, now)
            timed.append(event._replace(time=now))
        return timed

    def _opened(self, events: list[Event]) -> list[Event]:
        """With the market's parameters in the entry that starts its journal."""
        if self._events or not events or not self._parameters:
            return events
        opening = with_parameters(events[:1], self._parameters)[0]
        return [opening, *(events[1:] if events[0].source == CALENDAR else events)]

    def _receive(self, events: Iterable[Event]) -> Results[Any]:
        """Every check comes before any change."""
        timed = self._opened(self._timed(events))
        marked = [(event, Marks.of(event)) for event in timed]
        seen = {marks.identity: self._seen[marks.identity] for _, marks in marked if marks.identity in self._seen}
        fresh = [event for event, marks in marked if event.time and not earlier_receipt(marks, event.time, seen)]
        repeats = len(timed) - len(fresh)
        notes = [f"{repeats:,} of the messages had been received before, and had no second effect."] if repeats else []
        self._seen |= seen
        return self._step(fresh, timed[-1].time if timed else None, notes)

    def _step(self, events: list[Event], until: datetime | None, notes: Iterable[str] = ()) -> Results[Any]:
        if self._is_mid_step:
            raise RuntimeError("This market was interrupted in mid-step. copy.copy() gives it as it was before that.")
        self._is_mid_step = True
        values: list[bytes] = []
        for event in events:
            assert event.time
            values += memory.results_of(self._sequencer.admit(event, event.time), self._services)
            self._sequencer.save()
        if until:
            values += memory.results_of(self._sequencer.advance(until), self._services)
            self._sequencer.save()
            self._now = until
        self._events += events
        self._values += values
        self._notes += notes
        self._is_mid_step = False
        return Results(values, notes)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy, or a pickled market, is made by running the same messages again."""
        settings = partial(Market, parameters=self._parameters, timetable=self._timetable)
        return settings, (), (self._events, self._now, self._notes)

    def __setstate__(self, state: tuple[list[Event], datetime | None, list[str]]) -> None:
        events, now, notes = state
        with public_call():
            self._receive(events)
            self._step([], now, notes)

    def __repr__(self) -> str:
        clock = f"at {show_time(self._now)}" if self._now else "with its clock not set"
        return f"<Market {clock}: {len(self._events):,} messages, {len(self._values):,} results>"
