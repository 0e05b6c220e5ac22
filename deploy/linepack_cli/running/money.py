"""The money that `publish` moves: asking before a large sum, and reporting it afterwards."""

import sys
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from functools import cache

from rich.prompt import Confirm

from linepack.errors import Problem
from linepack.results import Strays
from linepack_cli.running.client import Client
from linepack_cli.running.dry_run.effects import try_out
from linepack_cli.running.dry_run.report import show_charges
from linepack_cli.running.repeats import samples
from linepack_cli.running.sending import positions
from linepack_cli.terminal.output import stderr
from linepack_contracts import topics
from linepack_contracts.envelope import Event
from linepack_domain.basis import show_gbp
from linepack_domain.money import NO_GBP
from linepack_machine.failures import Unavailable
from linepack_machine.records import SOURCE_PREFIX


class Money:
    """Make it before the messages are sent. A bid moves nothing until its auction, so a file of them is not tried."""

    def __init__(self, client: Client, events: Sequence[Event]) -> None:
        self._client = client
        self._events = events
        self._is_bids = all(event.data.topic == topics.BIDS for event in samples(events))
        self._effect = self._since = None
        if not self._is_bids:
            with suppress(Unavailable):
                self._since = client.ends([topics.CHARGES])
            with suppress(Unavailable):
                self._effect = try_out(client.settings, events) if client.settings.postgres else None

    def ask_first(self) -> None:
        """On a terminal, if the sum is over the limit or cannot be known."""
        effect = self._effect
        if (
            self._is_bids
            or not sys.stdin.isatty()
            or (effect and effect.moved_gbp <= self._client.settings.approval_gbp)
        ):
            return
        show_charges(effect.charges if effect else {})
        moves = f"This moves {show_gbp(effect.moved_gbp)}" if effect else "No dry run could say what this moves"
        if not Confirm.ask(f"{moves}. Send it?", default=False, console=stderr):
            raise Problem("Nothing was sent.")

    def _raised(self) -> dict[str, tuple[str, Decimal]]:
        """By id: the charges that the messages raised, and those of the timetable's since then for their Days."""
        position_of, strays, raised = positions(self._events), Strays(), {}
        types = {event.data.type for event in samples(self._events)}
        days = cache(lambda: {str(vars(event.data).get("gas_day")) for event in self._events})
        for partition, record in self._client.up_to(self._client.ends([topics.CHARGES]), self._since):
            if charge := strays.read(partition, record.offset, record.value):
                cause, data = (charge["causationsource"], charge["causationid"]), charge["data"]
                is_revision = cause[0].startswith(SOURCE_PREFIX) and data.get("gas_day") in days()
                if is_revision or any(position_of(*cause, name) is not None for name in types):
                    raised[charge["id"]] = data["user"], Decimal(data["amount_gbp"])
        return raised

    def report(self) -> None:
        if not self._is_bids and self._since is None:
            stderr.print("This login may not read the charges, so it cannot say what money was moved.")
            return
        by_user: dict[str, Decimal] = defaultdict(Decimal)
        moved_gbp = NO_GBP
        for user, gbp in () if self._is_bids else self._raised().values():
            by_user[user] += gbp
            moved_gbp += abs(gbp)
        show_charges(by_user)
        said = f"It moved {show_gbp(moved_gbp)}, ignoring signs." if moved_gbp else "It has moved no money."
        print(said, file=sys.stdout if moved_gbp else sys.stderr)
        if self._effect and (to_come := min(self._effect.moved_gbp - moved_gbp, self._effect.revised_gbp)) > 0:
            print(f"The revisions that it brings about will move {show_gbp(to_come)} within minutes.")
        elif not (self._effect or self._is_bids):
            stderr.print("Without a dry run, which needs Postgres, any revision that is still to come is not counted.")
