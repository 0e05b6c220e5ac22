"""Saying what each message would do, and what each User would be charged in all."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from decimal import Decimal
from itertools import islice
from typing import Any

from linepack.errors import BadInput, Problem
from linepack_cli.running.database import Database
from linepack_cli.running.dry_run.snapshot import Snapshot
from linepack_cli.running.hold_ups import never_run
from linepack_cli.running.repeats import journalled
from linepack_cli.terminal.output import plain, print_table
from linepack_contracts.envelope import ContractError, Event
from linepack_domain.basis import show_gbp
from linepack_domain.narration import headline, period_of, words
from linepack_machine.answers import APPLIED
from linepack_machine.records import Record
from linepack_runtime.settings import Settings
from linepack_sequencer.sequencing import Marks, Seen, earlier_receipt, require_admissible

MAX_LINES = 2000
BATCH = 5000
_UNREMARKABLE = ("auction.stacked", "imbalance.settled", "trade.result_notified")


def _effect(kind: str, data: dict[str, Any]) -> str | None:
    if kind == "charge.raised":
        gbp = Decimal(data["amount_gbp"])
        verb = "pays" if gbp < 0 else "charges"
        what = f"{words(data['kind'])} ({period_of(data)}, {data['reference']})"
        return f"{verb} {data['user']} {show_gbp(abs(gbp))} for {what}"
    if kind == "instruction.rejected":
        return f"would be rejected, {data['reason']} [{data['paragraph']}]: {data['detail']}"
    if kind.startswith("instruction."):
        return None if data["basis"] == [APPLIED] else data["basis"][0]["text"]
    return None if kind in _UNREMARKABLE else headline(kind, data)


class _Report:
    def __init__(self) -> None:
        self.verdicts: Counter[str] = Counter()
        self._charges: dict[str, Decimal] = defaultdict(Decimal)
        self._lines = 0

    def say(self, label: str, effects: Iterable[str]) -> None:
        for effect in effects:
            self._lines += 1
            if self._lines <= MAX_LINES or effect.startswith(("would be rejected", "would be refused")):
                print(plain(f"{label}: {effect}"))

    def add(self, label: str, records: list[Record]) -> bool:
        """Prints and counts a message's results, and says whether it was taken."""
        results = [(result["type"], result["data"]) for result in (json.loads(one.value) for one in records)]
        for data in (data for kind, data in results if kind == "charge.raised"):
            self._charges[data["user"]] += Decimal(data["amount_gbp"])
        self.say(label, filter(None, (_effect(*result) for result in results)))
        return all(kind != "instruction.rejected" for kind, _ in results)

    def close(self) -> None:
        if self._lines > MAX_LINES:
            print(f"Past the first {MAX_LINES:,} effects, only rejections are listed. The totals count them all.")
        if self._charges:
            rows = [(user, show_gbp(gbp)) for user, gbp in sorted(self._charges.items())]
            print_table("Charges by User (positive is payable by the User)", ("User", ">Amount"), rows)
        summary = ", ".join(f"{count:,} would be {verdict}" for verdict, count in self.verdicts.items())
        print(f"A dry run, so nothing was sent: {summary or 'the file has no messages'}.")


def _batches(events: Iterable[Event]) -> Iterator[list[tuple[Event, Marks]]]:
    remaining = iter(events)
    while batch := [(event, Marks.of(event)) for event in islice(remaining, BATCH)]:
        yield batch


def show_effects(events: Iterable[Event], settings: Settings, patience_seconds: float) -> None:
    if not settings.postgres:
        raise BadInput("A dry run reads the services' tables. Start `linepack up`, or set LINEPACK_POSTGRES.")
    report = _Report()
    seen = Seen()
    with Database(settings) as database:
        snapshot = Snapshot.caught_up(database, patience_seconds)
        now = datetime.now(UTC)
        for batch in _batches(events):
            seen |= journalled(database, (marks.identity for _, marks in batch))
            for event, marks in batch:
                label = f"{event.id} ({event.data.type})"
                try:
                    require_admissible(event)
                    if earlier_receipt(marks, now, seen):
                        report.say(label, ["has been received before, so would have no effect"])
                        verdict = "dropped as repeats"
                    elif absent := snapshot.absent_for(event):
                        report.say(label, [f"would not be answered. {never_run(absent)}"])
                        verdict = "left unanswered"
                    else:
                        verdict = "taken" if report.add(label, snapshot.send(event, now)) else "rejected"
                except ContractError as error:
                    report.say(label, [f"would be refused: {error}"])
                    verdict = "refused"
                report.verdicts[verdict] += 1
        for event, records in snapshot.consequences(now):
            period = period_of(event.data.model_dump(exclude_none=True))
            report.add(f"Then the timetable ({event.data.type}, {period})", records)
    report.close()
    if refused := report.verdicts["refused"]:
        raise Problem(f"{refused:,} of the messages would be refused.")
