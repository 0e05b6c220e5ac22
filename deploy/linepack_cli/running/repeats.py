"""Telling a retry from a fresh instruction. A message with no source of its own could be either."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from itertools import islice

from linepack import services
from linepack.errors import BadInput
from linepack_cli.running.database import Database, Unreadable
from linepack_contracts.envelope import ContractError, Event, read_attribute
from linepack_domain.basis import show_time
from linepack_files.messages import TableMessages
from linepack_runtime.settings import Settings
from linepack_sequencer.sequencing import Marks, Seen

_BATCH = 5000
_SEEN = "SELECT identity, digest, received_at FROM {}.journal WHERE identity = ANY ($1)"


def samples(events: Sequence[Event]) -> Sequence[Event]:
    """Enough of the messages to show each source, type and product among them. A table's are slow to read again."""
    return events[:1] if isinstance(events, TableMessages) else events


def lack_a_source(events: Sequence[Event]) -> bool:
    return not all(event.has_own_source for event in samples(events))


def distinct(events: Sequence[Event]) -> Sequence[Event]:
    """Without the copies of a message that a file holds twice, under the same source and id."""
    if isinstance(events, TableMessages):
        return events
    return list({(event.source, event.id, event.data.type): event for event in events}.values())


def with_source(events: Sequence[Event], source: str) -> Sequence[Event]:
    try:
        read_attribute({"source": source}, "source")
    except ContractError as error:
        raise BadInput(f"--{error}") from None
    if isinstance(events, TableMessages):
        events.source = source
        return events
    if len({event.source for event in events}) > 1:
        raise BadInput("--source: the file has several sources of its own, whose ids could then clash.")
    return [event._replace(source=source) for event in events]


def afresh(events: Sequence[Event]) -> Sequence[Event]:
    """The messages under sources that the market has never seen."""
    if any(event.has_own_source for event in samples(events)):
        raise BadInput("--again is for messages with no source of their own. Give these new ids, or a new --source.")
    now = f"{datetime.now(UTC):%Y%m%dT%H%M%S.%fZ}"
    if isinstance(events, TableMessages):
        return with_source(events, f"{events.source}/{now}")
    return [event._replace(source=f"{event.source}/{now}") for event in events]


def require_references(events: Sequence[Event], settings: Settings) -> None:
    """A message that adds to a sum must count once whichever file it is in, so it needs a name that stays with it."""
    if not (lack_a_source(events) and any("reference" in type(one.data).model_fields for one in samples(events))):
        return
    for event in events:
        if getattr(event.data, "reference", "") is None and not event.has_own_source:
            cause = (
                f"Nothing was sent. Message {event.id} ({event.data.type}) adds to a sum, so it needs a `reference`, "
                "such as a bank's, or a source of its own. It could otherwise count again in another file."
            )
            # An earlier release would have sent these as they are, and with a reference they would be new.
            if earlier := first_receipts(settings, events):
                cause += f" Leave out the first {len(earlier):,}, which the market received at {show_time(earlier[0])}."
            raise BadInput(cause)


def marked(database: Database, events: Iterable[Event], seen: Seen) -> Iterator[tuple[Event, Marks]]:
    """Each message with its identity. `seen` is first told which of each batch the journal has."""
    remaining, size = iter(events), 1
    while batch := [(event, Marks.of(event)) for event in islice(remaining, size)]:
        rows = database.fetch(services.SEQUENCER, _SEEN, [marks.identity for _, marks in batch])
        seen |= {identity: (digest, received) for identity, digest, received in rows}
        yield from batch
        size = _BATCH


def first_receipts(settings: Settings, events: Iterable[Event]) -> list[datetime] | None:
    """When the journal got each message, up to the first that it lacks. None if its table cannot be read."""
    if settings.postgres:
        with suppress(Unreadable), Database(settings) as database:
            times, seen = [], Seen()
            for _, marks in marked(database, events, seen):
                if not (first := seen.pop(marks.identity, None)) or first[0] != marks.digest:
                    break
                times.append(first[1])
            return times
    return None
