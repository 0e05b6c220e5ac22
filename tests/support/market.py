"""A market in memory that answers each message as it is sent."""

from decimal import Decimal

from msgspec import json

from linepack import memory, services
from linepack.script import Script
from linepack_contracts.envelope import Event
from linepack_contracts.parameters import EDITION
from linepack_machine.state import State
from linepack_sequencer.sequencing import Sequencer, bank_holidays
from linepack_sequencer.tables import TABLES

GWH = 1_000_000
USERS = ("alder", "birch", "cedar")


class Results(list):
    def of(self, result_type, **wanted):
        return [r["data"] for r in self if r["type"] == result_type and wanted.items() <= r["data"].items()]

    def one(self, result_type, **wanted):
        (data,) = self.of(result_type, **wanted)
        return data

    @property
    def verdict(self):
        """A reason for rejection, `accepted`, `applied`, or None if there was no answer."""
        answers = [
            r["data"].get("reason", r["type"].partition(".")[2]) for r in self if r["type"].startswith("instruction.")
        ]
        assert len(answers) <= 1
        return answers[0] if answers else None

    @property
    def got(self):
        return {data["bid_id"]: data["quantity_kwh"] for data in self.of("bid.allocated")}

    @property
    def missed(self):
        return {data["bid_id"]: data["why"] for data in self.of("bid.unsuccessful")}

    def charges(self, kind):
        totals = {}
        for data in self.of("charge.raised", kind=kind):
            totals[data["user"]] = totals.get(data["user"], 0) + Decimal(data["amount_gbp"])
        return {user: str(gbp) for user, gbp in totals.items()}


def parsed(values):
    return Results(map(json.decode, values))


class Market(Script):
    def __init__(self, start="2000-01-04", aseps=(), *, timetable=False, edition=EDITION, source="test"):
        super().__init__(source)
        self.memory = memory.fresh_market()
        self.journal = []
        self.published = []
        self.sequenced = State(TABLES)
        self._sequencer = Sequencer(self.sequenced, services.JOBS, timetable_on=timetable)
        self.timetable = self._sequencer.timetable
        self.at(start)
        first = bank_holidays()
        self._apply(
            self._sequencer.admit(first._replace(data=first.data.model_copy(update={"edition": edition})), self.now)
        )
        for user in USERS:
            self.send("user.registered", user=user)
        for asep in aseps:
            self.send("asep.registered", asep=asep, reserve_price="0.01", within_day_reserve_price="0")

    def send(self, message_type, **fields):
        return self._apply(self._sequencer.admit(super().send(message_type, **fields), self.now))

    def receive(self, source, message_id, message):
        """From another sender."""
        return self._apply(self._sequencer.admit(Event(source, message_id, message), self.now))

    def switch_timetable_on(self):
        self._sequencer.save()
        self._sequencer = Sequencer(self.sequenced, services.JOBS, timetable_on=True)

    def move_on(self):
        """As a live market does when a new release starts."""
        return self._apply(self._sequencer.move_on())

    def advance(self):
        return self._apply(self._sequencer.advance(self.now))

    def _apply(self, entries):
        entries = list(entries)
        assert not entries or entries[-1].time <= self.now, "the test's time runs backwards"
        self.journal += entries
        values = list(memory.results_of(entries, self.memory))
        self.published += values
        assert not self.memory.failures, self.memory.failures[0]
        return parsed(values)

    def run(self, product, **when):
        return self.send("allocation.requested", product=product, **when)

    def rows(self, service, table, *scope):
        return self.memory.machines[service].state.rows(table, *scope).all()
