"""Sending messages to a running market, and gathering what became of each."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from getpass import getuser
from itertools import islice
from urllib.parse import quote

from linepack import services
from linepack.results import Published, Strays
from linepack_cli.running.client import FIRST_WORD_SECONDS, Client, Offsets
from linepack_cli.running.repeats import first_receipts, lack_a_source, samples
from linepack_contracts import topics
from linepack_contracts.envelope import Event
from linepack_files.messages import TableMessages
from linepack_machine.records import Record

PUBLISH_RECORDS = 50_000
VERDICTS = ("accepted", "rejected", "refused", "taken with no rejection", "not answered")
ACCEPTED, REJECTED, REFUSED, TAKEN, NOT_ANSWERED = VERDICTS


def _login() -> str:
    try:
        return getuser()
    except (KeyError, OSError):  # as in a container whose user has no name
        return str(os.getuid())


def _positions(events: Sequence[Event]) -> Callable[[object, object, object], int | None]:
    """Gives a message's position from its source, id and type."""
    if isinstance(events, TableMessages):
        return events.position_of
    places: dict[tuple[object, ...], int] = {(one.source, one.id, one.data.type): at for at, one in enumerate(events)}
    return lambda *name: places.get(name)


class Sending:
    """Some messages on their way to the market. Once the answers are in, it has what became of each, by position.

    The first `unsent` are passed over, as the market already has them. It `must_wait` if only answers can say what
    is new.
    """

    def __init__(self, client: Client, events: Sequence[Event], *, wait: bool) -> None:
        self.client = client
        self.events = events
        self.position = _positions(events)
        self._since = client.ends(topics.FEEDBACK)
        self.must_wait = wait
        earlier = None
        if lack_a_source(events):
            inbound = {} if wait else client.ends(topics.INBOUND)
            is_behind = any(client.announced(one, services.SEQUENCER) < end for one, end in inbound.items())
            earlier = first_receipts(client.settings, events)
            self.must_wait = wait or is_behind or earlier is None or len(earlier) == len(events)
        self.unsent = len(earlier or ())
        self.first_received = min(earlier or (), default=None)
        self.repeats = bytearray([1] * self.unsent).ljust(len(events), b"\0")
        # None until a message is answered, which some are not under edition 1.
        self.verdicts: list[str | None] = [None] * len(events)
        # The reason, paragraph and detail of each that was turned down.
        self.causes: dict[int, tuple[str, ...]] = {}
        self.strays = Strays()

    def send(self) -> Offsets:
        """In the name of this process's login."""
        authid = f"login/{quote(_login(), safe=' @')}"
        if not isinstance(events := self.events, TableMessages):
            return self.client.send(events[self.unsent :], authid)
        sent: Offsets = {}
        topic = events.sample.topic
        values = islice(events.encoded(authid), self.unsent, None)
        while batch := [Record(topic, None, value) for value in islice(values, PUBLISH_RECORDS)]:
            sent |= self.client.publish(batch)
        return sent

    def await_answers(self, sent: Offsets) -> None:
        """Waits until all is dealt with. Notes as `absent` any service that it needs and the market lacks."""
        self.client.settle(sent, without=services.OPTIONAL)
        routes = {event.data.route for event in samples(self.events)}
        needed = [name for name in services.OPTIONAL if any(services.answers(name, route) for route in routes)]
        absent = self.client.absent(FIRST_WORD_SECONDS if needed else 0)
        self.client.settle({}, without=absent)
        self.absent = [name for name in absent if name in needed]
        for at, event in enumerate(self.events if self.absent else ()):
            if any(services.answers(name, event.data.route) for name in self.absent):
                self.verdicts[at] = NOT_ANSWERED

    def read_answers(self) -> None:
        self._read_repeats()
        unanswered = self.verdicts.count(None)
        for answer in self.client.events([topics.ANSWERS], self.strays, self._since):
            data = answer["data"]
            if (at := self.position(answer["causationsource"], answer["causationid"], data["instruction"])) is None:
                continue
            unanswered -= self.verdicts[at] is None
            self.verdicts[at] = ACCEPTED if answer["type"] == "instruction.accepted" else TAKEN
            if "reason" in data:
                self._turn_down(at, REJECTED, data["reason"], data["paragraph"], data["detail"])
            if not unanswered:
                break  # a repeat's answer can have years of others after it
        for at, data in self._receipts(topics.REFUSED):
            self._turn_down(at, REFUSED, "refused", "", data["cause"])

    def _receipts(self, topic: str) -> Iterator[tuple[int, Published]]:
        for data in (event["data"] for event in self.client.events([topic], self.strays, self._since)):
            at = self.position(data.get("message_source"), data.get("message_id"), data.get("instruction"))
            if at is not None:
                yield at, data

    def _read_repeats(self) -> None:
        """A repeat is not answered again, so answers are then read from the first one's first receipt."""
        for at, data in self._receipts(topics.REPEATED):
            self.repeats[at] = 1
            first = datetime.fromisoformat(data["first_received"])
            self.first_received = min(self.first_received or first, first)
        if earliest := self.first_received:
            for partition in self.client.partitions(topics.ANSWERS):
                self._since[partition] = min(self._since[partition], self.client.offset_at(partition, earliest))

    def _turn_down(self, at: int, verdict: str, *cause: str) -> None:
        self.verdicts[at] = verdict
        # A table of wrong rows mostly has a few causes, each many times over.
        self.causes[at] = tuple(map(sys.intern, cause))
