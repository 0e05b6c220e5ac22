"""The money that `publish` moves: asking before a large sum, and reporting it afterwards."""

import sys
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from decimal import Decimal
from functools import cache

from rich.prompt import Confirm

from linepack.errors import Problem
from linepack_cli.running.client import Offsets
from linepack_cli.running.dry_run import revisions_to_come, try_out
from linepack_cli.running.repeats import samples
from linepack_cli.running.sending import Sending
from linepack_cli.terminal.output import print_table, stderr, warn
from linepack_contracts import topics
from linepack_domain.basis import show_gbp
from linepack_domain.money import NO_GBP
from linepack_machine.failures import Unavailable
from linepack_machine.records import SOURCE_PREFIX

NO_MONEY = "It has moved no money."


def show_charges(charges: Mapping[str, Decimal]) -> None:
    if charges:
        rows = [(user, show_gbp(gbp)) for user, gbp in sorted(charges.items())]
        print_table("Charges by User (positive is payable by the User)", ("User", ">Amount"), rows)


class Money:
    """Make it before the messages are sent."""

    def __init__(self, sending: Sending) -> None:
        self._sending = sending
        self._settings = sending.client.settings
        self._since = None
        with suppress(Unavailable):
            self._since = sending.client.ends([topics.CHARGES])

    def ask_first(self) -> None:
        """On a terminal, if the sum is over the limit or cannot be known."""
        if not sys.stdin.isatty():
            return
        effect = None
        with suppress(Unavailable):
            effect = try_out(self._settings, self._sending.events) if self._settings.postgres else None
        if effect and effect.moved_gbp <= self._settings.approval_gbp:
            return
        show_charges(effect.charges if effect else {})
        moves = f"This moves {show_gbp(effect.moved_gbp)}" if effect else "No dry run could say what this moves"
        if not Confirm.ask(f"{moves}. Send it?", default=False, console=stderr):
            raise Problem("Nothing was sent.")

    def _raised(self, since: Offsets) -> dict[str, tuple[str, Decimal]]:
        """By id: the charges that the messages raised, and those of the timetable's since then for their Days."""
        sending, raised = self._sending, {}
        types = {event.data.type for event in samples(sending.events)}
        days = cache(lambda: {str(vars(event.data).get("gas_day")) for event in sending.events})
        for charge in sending.client.events([topics.CHARGES], sending.strays, since):
            cause, data = (charge["causationsource"], charge["causationid"]), charge["data"]
            is_revision = cause[0].startswith(SOURCE_PREFIX) and data.get("gas_day") in days()
            if is_revision or any(sending.position(*cause, name) is not None for name in types):
                raised[charge["id"]] = data["user"], Decimal(data["amount_gbp"])
        return raised

    def report(self) -> None:
        if self._since is None:
            warn("This login may not read the charges, so it cannot say what money was moved.")
            return
        sending, revisions = self._sending, None
        taken = (one for at, one in enumerate(sending.events) if not (sending.repeats[at] or at in sending.causes))
        with suppress(Unavailable):
            revisions = revisions_to_come(self._settings, taken) if self._settings.postgres else None
        raised = self._raised(self._since)  # which has any revision that has come meanwhile
        by_user: dict[str, Decimal] = defaultdict(Decimal)
        moved_gbp = NO_GBP
        for user, gbp in raised.values():
            by_user[user] += gbp
            moved_gbp += abs(gbp)
        show_charges(by_user)
        said = f"It moved {show_gbp(moved_gbp)}, ignoring signs." if moved_gbp else NO_MONEY
        print(said, file=sys.stdout if moved_gbp else sys.stderr)
        if revisions is None:
            warn("Without a dry run, which needs Postgres, any revision that is still to come is not counted.")
        elif to_come := sum((abs(revisions[one]) for one in revisions.keys() - raised.keys()), NO_GBP):
            print(f"The revisions that it brings about will move {show_gbp(to_come)} within minutes.")
