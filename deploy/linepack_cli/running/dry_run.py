"""What messages would do to a running market. The real rules run in memory, over the stored tables, read-only."""

import json
import time
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from functools import partial
from typing import Any

from linepack import services
from linepack.errors import BadInput
from linepack_cli.running.client import Client, never_run
from linepack_cli.running.database import Database, Unreadable
from linepack_cli.running.repeats import marked, samples
from linepack_console.effect import Effect, Remark
from linepack_contracts import topics
from linepack_contracts.envelope import ContractError, Event
from linepack_contracts.market import BillingRequested
from linepack_domain.basis import show_gbp
from linepack_domain.calendar import MINUTE
from linepack_domain.money import NO_GBP
from linepack_domain.narration import headline, period_of, words
from linepack_machine import terms
from linepack_machine.answers import APPLIED
from linepack_machine.records import Entry, Record, fingerprint
from linepack_machine.state import State
from linepack_runtime.journal import parse_entry
from linepack_runtime.layout import JOURNAL
from linepack_runtime.memory import MemoryMarket
from linepack_runtime.settings import Settings
from linepack_sequencer.sequencing import Seen, Sequencer, earlier_receipt, require_admissible
from linepack_sequencer.tables import TABLES

MAX_REMARKS = 2000
PATIENCE_SECONDS = 5.0
_UNREMARKABLE = ("auction.stacked", "imbalance.settled", "trade.result_notified", "bill.itemised", "bill.issued")
# Any of these fields of a result is a verdict, a holding or money. The rest can change with the clock or with any bid.
_MATERIAL = ("reason", "amount_gbp", "quantity_kwh", "quantity", "factor", "gaps")
MAX_ENTRIES_BEHIND = 20_000
RETRY_SECONDS = 0.5
_POSITION = "SELECT position FROM {}.cursors WHERE topic = $1"
_UNHANDLED = "SELECT position, message FROM {}.journal WHERE position > $1 AND type = ANY ($2) ORDER BY 1 LIMIT $3"


class _Snapshot:
    """The market at one journal position. Rows are read as the rules ask for them, so history costs nothing."""

    def __init__(self, database: Database, patience_seconds: float) -> None:
        """Brings each service to the journal's end. It waits for one that is in mid-exchange with a peer."""
        self._database = database
        deadline = time.monotonic() + patience_seconds
        while True:
            database.take_snapshot()
            self.absent = [name for name in services.OPTIONAL if not database.has_tables(name)]
            present = [service for name, service in services.RULE_SERVICES.items() if name not in self.absent]
            self._market = MemoryMarket(present, read=database.read)
            if not (behind := [name for name in self._market.machines if not self._catch_up(name)]):
                break
            if time.monotonic() > deadline:
                raise Unreadable(f"A dry run would be out of date, as these services are behind: {', '.join(behind)}.")
            time.sleep(RETRY_SECONDS)
        self._state = State(TABLES, partial(database.read, services.SEQUENCER))
        self._sequencer = Sequencer(self._state, [job for one in present for job in one.all_jobs], timetable_on=False)
        # So that the only commands to come are those that the messages call for.
        self._sequencer.timetable.clear()

    def _catch_up(self, name: str) -> bool:
        machine = self._market.machines[name]
        fetch = self._database.fetch
        position = next((row[0] for row in fetch(name, _POSITION, JOURNAL)), 0)
        types = [route.partition("/")[0] for route in machine.service.routes]
        rows = fetch(services.SEQUENCER, _UNHANDLED, position, types, MAX_ENTRIES_BEHIND)
        if len(rows) == MAX_ENTRIES_BEHIND:
            return False
        for position, message in rows:
            entry = parse_entry(position, message.encode())
            if entry.data.route in machine.service.routes:
                if machine.handler_for(entry).waits:
                    return False
                machine.handle(entry)
        return True

    def send(self, event: Event, now: datetime) -> list[Record]:
        records = [record for entry in self._sequencer.admit(event, now) for record in self._market.apply(entry)]
        self._sequencer.save()
        return records

    def plan_for(self, event: Event, now: datetime) -> None:
        """Plans the commands that a message calls for, when the services have already had it."""
        self._sequencer.timetable.observe(Entry(0, now, event.source, event.id, event.data))
        self._state.keep()

    def consequences(self, now: datetime, revisions: int = 2) -> Iterator[tuple[Event, list[Record]]]:
        """The commands that the messages have brought about. Two `revisions` reach a settlement and the close after."""
        until = now + revisions * terms.in_force(self._state).parameters.resettlement_minutes * MINUTE
        while command := self._sequencer.timetable.due_before(until + timedelta.resolution):
            assert command.time
            yield command, self.send(command, command.time)


def _in_words(kind: str, data: dict[str, Any], *, of_timetable: bool) -> str | None:
    if kind == "charge.raised":
        gbp = Decimal(data["amount_gbp"])
        verb = "pays" if gbp < 0 else "charges"
        what = f"{words(data['kind'])} ({period_of(data)}, {data['reference']})"
        return f"{verb} {data['user']} {show_gbp(abs(gbp))} for {what}"
    if kind == "instruction.rejected" and of_timetable:
        return f"{data['detail']} What it will charge then is not in the sums."
    if kind == "instruction.rejected":
        return f"would be rejected, {data['reason']} [{data['paragraph']}]: {data['detail']}"
    if kind.startswith("instruction."):
        return None if data["basis"] == [APPLIED] else data["basis"][0]["text"]
    return None if kind in _UNREMARKABLE else headline(kind, data)


def _remark(effect: Effect, number: int | None, label: str, text: str | None, *, is_fault: bool = False) -> None:
    if text and (is_fault or len(effect.remarks) < MAX_REMARKS):
        effect.remarks.append(Remark(number=number, label=label, text=text, is_fault=is_fault))
    elif text:
        effect.remarks_left_out += 1


def _add_results(effect: Effect, number: int | None, label: str, records: list[Record]) -> str:
    """Gives the verdict on their message."""
    verdict = "taken"
    for result in (json.loads(record.value) for record in records):
        kind, data = result["type"], result["data"]
        text = _in_words(kind, data, of_timetable=not number)
        _remark(effect, number, label, text, is_fault=kind == "instruction.rejected")
        if material := [str(data[name]) for name in _MATERIAL if name in data]:
            effect.digest = fingerprint(effect.digest, kind, data.get("user") or "", *material)
        if kind == "instruction.rejected":
            verdict = "rejected"
        elif kind == "charge.raised":
            gbp = Decimal(data["amount_gbp"])
            effect.charges[data["user"]] = effect.charges.get(data["user"], NO_GBP) + gbp
            effect.moved_gbp += abs(gbp)
            effect.revised_gbp += 0 if number else abs(gbp)
        elif kind in ("bill.issued", "month.closed"):
            (effect.bills if kind == "bill.issued" else effect.closes).append(data)
    return verdict


def _add_commands(effect: Effect, commands: Iterable[tuple[Event, list[Record]]]) -> None:
    for event, records in commands:
        period = period_of(event.data.model_dump(exclude_none=True))
        _add_results(effect, None, f"Then the timetable ({event.data.type}, {period})", records)


def revisions_to_come(settings: Settings, sent: Iterable[Event]) -> dict[str, Decimal]:
    """By id, the charges that are yet to come of messages that the market has taken. No message is run again."""
    with Database(settings) as database:
        snapshot, now = _Snapshot(database, PATIENCE_SECONDS), datetime.now(UTC)
        for event in sent:
            snapshot.plan_for(event, now)
        records = (record for _, some in snapshot.consequences(now) for record in some)
        charges = (json.loads(record.value) for record in records if record.topic == topics.CHARGES)
        return {charge["id"]: Decimal(charge["data"]["amount_gbp"]) for charge in charges}


def try_out(settings: Settings, events: Sequence[Event], patience_seconds: float = PATIENCE_SECONDS) -> Effect:
    """Nothing is sent. In a market that replays a file, each message has its time."""
    if not settings.postgres:
        raise BadInput("A dry run reads the services' tables. Start `linepack up`, or set LINEPACK_POSTGRES.")
    if any(isinstance(event.data, BillingRequested) for event in samples(events)):
        # Billing reads charges from Kafka, so its place in the journal does not say that it has them all.
        with Client(settings, "dry-run", patience_seconds) as client:
            client.settle({}, without=(lacking := client.absent()))
            if services.BILLING not in lacking:
                client.await_service(services.BILLING, client.ends([topics.CHARGES]))
    effect, seen, topic = Effect(), Seen(), ""
    with Database(settings) as database:
        snapshot = _Snapshot(database, patience_seconds)
        now = next((one.time for one in events[:1] if settings.replay and one.time), datetime.now(UTC))
        for number, (event, marks) in enumerate(marked(database, events, seen), start=1):
            # A sender waits at each change of topic, so what is due at once is run before the next message arrives.
            if topic != (topic := event.data.topic) and not settings.replay:
                _add_commands(effect, snapshot.consequences(now, revisions=0))
            label = f"{event.id} ({event.data.type})"
            try:
                require_admissible(event)
                if earlier_receipt(marks, now, seen):
                    _remark(effect, number, label, "has been received before, so would have no effect")
                    verdict = "dropped as repeats"
                elif absent := [name for name in snapshot.absent if services.answers(name, event.data.route)]:
                    _remark(effect, number, label, f"would not be answered. {never_run(absent[0])}", is_fault=True)
                    verdict = "left unanswered"
                else:
                    verdict = _add_results(effect, number, label, snapshot.send(event, now))
            except ContractError as error:
                _remark(effect, number, label, f"would be refused: {error}", is_fault=True)
                verdict = "refused"
            effect.verdicts[verdict] = effect.verdicts.get(verdict, 0) + 1
            effect.digest = fingerprint(effect.digest, verdict)
        _add_commands(effect, snapshot.consequences(now))
    return effect
