"""Sending messages to a running market, and gathering what became of each, with the money that they moved."""

import os
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from functools import cache
from getpass import getuser
from itertools import islice
from urllib.parse import quote

from rich.prompt import Confirm

from linepack import services
from linepack.errors import Problem
from linepack.results import Published, Strays
from linepack_cli.running.client import FIRST_WORD_SECONDS, Client, Offsets
from linepack_cli.running.dry_run import revisions_to_come, try_out
from linepack_cli.running.repeats import first_receipts, lack_a_source, samples
from linepack_cli.terminal.output import print_table, stderr, warn
from linepack_contracts import topics
from linepack_contracts.envelope import Event
from linepack_domain.basis import show_gbp
from linepack_domain.money import NO_GBP
from linepack_files.messages import TableMessages
from linepack_machine.failures import Unavailable
from linepack_machine.records import SOURCE_PREFIX, Record

PUBLISH_RECORDS = 50_000
VERDICTS = ("accepted", "rejected", "refused", "taken with no rejection", "not answered")
ACCEPTED, REJECTED, REFUSED, TAKEN, NOT_ANSWERED = VERDICTS
_NO_MONEY = "It has moved no money."


def _login() -> str:
    try:
        return getuser()
    except (KeyError, OSError):  # as in a container whose user has no name
        return str(os.getuid())


def show_charges(charges: Mapping[str, Decimal]) -> None:
    if charges:
        rows = [(user, show_gbp(gbp)) for user, gbp in sorted(charges.items())]
        print_table("Charges by User (positive is payable by the User)", ("User", ">Amount"), rows)


class Sending:
    """Some messages on their way to the market. Once the answers are in, it has what became of each, by position.

    The first `unsent` are passed over, as the market already has them. It `must_wait` if only answers can say what
    is new.
    """

    def __init__(self, client: Client, events: Sequence[Event], *, wait: bool) -> None:
        self.client = client
        self.events = events
        # A message's position, from its source, id and type.
        if isinstance(events, TableMessages):
            self.position: Callable[..., int | None] = events.position_of
        else:
            places = {(one.source, one.id, one.data.type): at for at, one in enumerate(events)}
            self.position = lambda *name: places.get(name)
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
        # A bid moves nothing until its auction.
        self._may_move_money = any(event.data.topic != topics.BIDS for event in samples(events))
        self._charges_since = None
        with suppress(Unavailable):
            self._charges_since = client.ends([topics.CHARGES]) if self._may_move_money else None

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

    def ask_first(self) -> None:
        """On a terminal, if the sum that it would move is over the limit or cannot be known."""
        if not (self._may_move_money and sys.stdin.isatty()):
            return
        effect, settings = None, self.client.settings
        with suppress(Unavailable):
            effect = try_out(settings, self.events) if settings.postgres else None
        if effect and effect.moved_gbp <= settings.approval_gbp:
            return
        show_charges(effect.charges if effect else {})
        moves = f"This moves {show_gbp(effect.moved_gbp)}" if effect else "No dry run could say what this moves"
        if not Confirm.ask(f"{moves}. Send it?", default=False, console=stderr):
            raise Problem("Nothing was sent.")

    def _raised(self, since: Offsets) -> Iterator[tuple[str, tuple[str, Decimal]]]:
        """Each by its id: the charges that the messages raised, and the timetable's since then for their Days."""
        types = {event.data.type for event in samples(self.events)}
        days = cache(lambda: {str(vars(event.data).get("gas_day")) for event in self.events})
        for charge in self.client.events([topics.CHARGES], self.strays, since):
            cause, data = (charge["causationsource"], charge["causationid"]), charge["data"]
            is_revision = cause[0].startswith(SOURCE_PREFIX) and data.get("gas_day") in days()
            if is_revision or any(self.position(*cause, name) is not None for name in types):
                yield charge["id"], (data["user"], Decimal(data["amount_gbp"]))

    def report_money(self) -> None:
        if self._charges_since is None:
            unknown = "This login may not read the charges, so it cannot say what money was moved."
            warn(unknown if self._may_move_money else _NO_MONEY)
            return
        revisions, settings = None, self.client.settings
        taken = (one for at, one in enumerate(self.events) if not (self.repeats[at] or at in self.causes))
        with suppress(Unavailable):
            revisions = revisions_to_come(settings, taken) if settings.postgres else None
        raised = dict(self._raised(self._charges_since))  # which has any revision that has come meanwhile
        by_user: dict[str, Decimal] = defaultdict(Decimal)
        for user, gbp in raised.values():
            by_user[user] += gbp
        moved_gbp = sum((abs(gbp) for _, gbp in raised.values()), NO_GBP)
        show_charges(by_user)
        said = f"It moved {show_gbp(moved_gbp)}, ignoring signs." if moved_gbp else _NO_MONEY
        print(said, file=sys.stdout if moved_gbp else sys.stderr)
        if revisions is None:
            warn("Without a dry run, which needs Postgres, any revision that is still to come is not counted.")
        elif to_come := sum((abs(revisions[one]) for one in revisions.keys() - raised.keys()), NO_GBP):
            print(f"The revisions that it brings about will move {show_gbp(to_come)} within minutes.")
