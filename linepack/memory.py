"""Running a file of messages on a fresh market in memory."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta

from linepack import services
from linepack_contracts.envelope import Event
from linepack_domain.jobs import Job
from linepack_machine.records import Entry, identity_of
from linepack_machine.state import State
from linepack_runtime.memory import MemoryMarket
from linepack_sequencer.sequencing import Marks, Sequencer, earlier_receipt
from linepack_sequencer.tables import TABLES


def timetable_end(events: Sequence[Event], until: datetime | None) -> datetime:
    """The instant at which the timetable stops: just after `until` or the last message, whichever is later."""
    times = [time for time in (events[-1].time if events else None, until) if time]
    return max(times, default=datetime.fromisoformat("2000-01-01T00:00Z")) + timedelta.resolution


def fresh_sequencer(*, timetable: bool, jobs: Iterable[Job] = services.JOBS) -> Sequencer:
    return Sequencer(State(TABLES), jobs, timetable_on=timetable)


def sequence(
    events: Sequence[Event],
    *,
    timetable: bool = False,
    until: datetime | None = None,
    jobs: Iterable[Job] = services.JOBS,
) -> Iterator[Entry]:
    """The journal that the sequencer would write."""
    sequencer = fresh_sequencer(timetable=timetable, jobs=jobs)
    seen: dict[str, Event] = {}
    for event in events:
        assert event.time
        if (identity := identity_of(event.data.topic, event.source, event.id)) not in seen:
            seen[identity] = event
            yield from sequencer.admit(event, event.time)
        else:  # a digest is slow to work out, so only a repeat gets one
            earlier_receipt(Marks.of(event), event.time, {identity: (Marks.of(seen[identity]).digest, event.time)})
    yield from sequencer.advance(timetable_end(events, until))


def fresh_market() -> MemoryMarket:
    return MemoryMarket(services.RULE_SERVICES.values())


def results_of(entries: Iterable[Entry], market: MemoryMarket | None = None) -> Iterator[bytes]:
    market = market or fresh_market()
    return (record.value for entry in entries for record in market.apply(entry))


def replay(events: Sequence[Event], *, timetable: bool = False, until: datetime | None = None) -> Iterator[bytes]:
    return results_of(sequence(events, timetable=timetable, until=until))
