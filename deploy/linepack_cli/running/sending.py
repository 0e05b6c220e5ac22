"""Sending messages to a running system, and gathering what became of each in a byte or so."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from enum import IntEnum
from getpass import getuser
from itertools import islice
from urllib.parse import quote

from linepack import services
from linepack.results import Published, Strays
from linepack_cli.running.client import FIRST_WORD_SECONDS, Client, Offsets
from linepack_cli.running.repeats import samples
from linepack_cli.terminal.progress import progress
from linepack_contracts import topics
from linepack_contracts.envelope import Event
from linepack_contracts.results import InstructionAccepted
from linepack_files.messages import TableMessages
from linepack_machine.records import Record

PUBLISH_RECORDS = 50_000

# From a message's source, id and type.
Position = Callable[[object, object, object], int | None]


class Status(IntEnum):
    unanswered = 0
    applied = 1
    accepted = 2
    rejected = 3
    refused = 4
    has_no_service = 5


def _login() -> str:
    try:
        return getuser()
    except (KeyError, OSError):  # as in a container whose user has no name
        return str(os.getuid())


def send(client: Client, events: Sequence[Event], start: int = 0) -> Offsets:
    """Sends the messages from a position on, in the name of this process's login."""
    authid = f"login/{quote(_login(), safe=' @')}"
    count = len(events) - start
    if not isinstance(events, TableMessages):
        return client.send(progress(events[start:], "Sending", count), authid)
    sent: Offsets = {}
    topic = events.sample.topic
    values = progress(islice(events.encoded(authid), start, None), "Sending", count)
    records = (Record(topic, None, value) for value in values)
    while batch := list(islice(records, PUBLISH_RECORDS)):
        sent |= client.publish(batch)
    return sent


def await_answers(client: Client, events: Sequence[Event], sent: Offsets) -> list[str]:
    """Waits until all that was sent is dealt with. Gives any service that it needs and the market does not have."""
    client.settle(sent, without=services.OPTIONAL)
    routes = {event.data.route for event in samples(events)}
    needed = [name for name in services.OPTIONAL if any(services.answers(name, route) for route in routes)]
    absent = client.absent(FIRST_WORD_SECONDS if needed else 0)
    client.settle({}, without=absent)
    return [name for name in absent if name in needed]


def distinct(events: Sequence[Event]) -> Sequence[Event]:
    """Without the copies of a message that a file holds twice, under the same source and id."""
    if isinstance(events, TableMessages):
        return events
    return list({(event.source, event.id, event.data.type): event for event in events}.values())


def positions(events: Sequence[Event]) -> Position:
    if isinstance(events, TableMessages):
        return events.position_of
    places: dict[tuple[object, ...], int] = {(one.source, one.id, one.data.type): at for at, one in enumerate(events)}
    return lambda *name: places.get(name)


class Outcomes:
    """What became of each message that was sent after `since`, by its position. `absent` services answer none.

    `earlier` has the times of receipt of the first few messages, if they were not sent as the market already had them.
    """

    def __init__(
        self, client: Client, events: Sequence[Event], since: Offsets, absent: Sequence[str], earlier: list[datetime]
    ) -> None:
        self._client = client
        self._since = dict(since)
        self._position = positions(events)
        self.statuses = bytearray(len(events))
        self.repeats = bytearray([1] * len(earlier) + [0] * (len(events) - len(earlier)))
        self.unsent = len(earlier)
        self.first_received = min(earlier, default=None)
        # The reason, paragraph and detail of each that was turned down.
        self.causes: dict[int, tuple[str, str, str]] = {}
        self.strays = Strays()
        self.absent = absent
        for at, event in enumerate(events if absent else ()):
            if any(services.answers(name, event.data.route) for name in absent):
                self.statuses[at] = Status.has_no_service
        self._read_repeats()
        self._read_answers()
        for at, data in self._receipts(topics.REFUSED):
            self._turn_down(at, Status.refused, "refused", "", data["cause"])

    def _read(self, topic: str) -> Iterator[Published]:
        for partition, end in self._client.ends([topic]).items():
            start = self._since.get(partition, 0)
            for record in progress(self._client.records(partition, start, end), "Reading answers", end - start):
                if event := self.strays.read(partition, record.offset, record.value):
                    yield event

    def _receipts(self, topic: str) -> Iterator[tuple[int, Published]]:
        for data in (event["data"] for event in self._read(topic)):
            at = self._position(data.get("message_source"), data.get("message_id"), data.get("instruction"))
            if at is not None:
                yield at, data

    def _read_repeats(self) -> None:
        """Notes the repeats. None is answered again, so answers are then read from the first one's first receipt."""
        for at, data in self._receipts(topics.REPEATED):
            self.repeats[at] = 1
            first = datetime.fromisoformat(data["first_received"])
            self.first_received = min(self.first_received or first, first)
        if earliest := self.first_received:
            for partition in self._client.partitions(topics.ANSWERS):
                self._since[partition] = min(self._since[partition], self._client.offset_at(partition, earliest))

    def _read_answers(self) -> None:
        unanswered = self.statuses.count(Status.unanswered)
        for answer in self._read(topics.ANSWERS):
            data = answer["data"]
            if (at := self._position(answer["causationsource"], answer["causationid"], data["instruction"])) is None:
                continue
            unanswered -= self.statuses[at] == Status.unanswered
            if "reason" in data:
                self._turn_down(at, Status.rejected, data["reason"], data["paragraph"], data["detail"])
            else:
                self.statuses[at] = Status.accepted if answer["type"] == InstructionAccepted.type else Status.applied
            if not unanswered:
                return  # a repeat's answer can have years of others after it

    def _turn_down(self, at: int, status: Status, reason: str, paragraph: str, detail: str) -> None:
        # A table of wrong rows mostly has a few causes, each many times over.
        self.statuses[at] = status
        self.causes[at] = (sys.intern(reason), sys.intern(paragraph), sys.intern(detail))
