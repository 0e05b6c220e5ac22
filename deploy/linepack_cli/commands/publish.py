"""Sending a file to a running system, and reporting what it answered."""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from linepack.errors import BadInput, Problem
from linepack_cli.running.client import Client
from linepack_cli.running.connection import client_settings
from linepack_cli.running.dry_run.effects import try_out
from linepack_cli.running.dry_run.report import show_effect
from linepack_cli.running.hold_ups import never_run
from linepack_cli.running.money import Money
from linepack_cli.running.repeats import afresh, first_receipts, lack_a_source, require_references, with_source
from linepack_cli.running.sending import Outcomes, Status, await_answers, distinct, send
from linepack_cli.terminal.layouts import LayoutFiles, Mark, Settings, Sheets, layouts_from, messages_in
from linepack_cli.terminal.nominations import DAY_START, Acknow, DayStart, EdigasTable, nomint_in, reply
from linepack_cli.terminal.options import DATA, Data, Encoding, Timeout
from linepack_cli.terminal.output import plain, warn
from linepack_cli.terminal.progress import waiting
from linepack_contracts import topics
from linepack_contracts.envelope import Event
from linepack_domain.basis import show_time
from linepack_files.edigas.acknow import Answers
from linepack_files.messages import read_messages
from linepack_runtime.settings import Settings as MarketSettings

_VERDICTS: dict[int, str] = {
    Status.accepted: "accepted",
    Status.rejected: "rejected",
    Status.refused: "refused",
    Status.applied: "taken with no rejection",
    Status.unanswered: "taken with no rejection",
    Status.has_no_service: "not answered",
}
_REPEAT = "received before"


def _answers(events: Sequence[Event], outcomes: Outcomes) -> Answers:
    causes = {at: {"reason": reason, "detail": detail} for at, (reason, _, detail) in outcomes.causes.items()}
    return {event.id: causes.get(at, {}) for at, event in enumerate(events)}


def _report(events: Sequence[Event], outcomes: Outcomes, money: Money) -> None:
    for remark in outcomes.strays.remarks():
        warn(remark)
    for at in sorted(outcomes.causes):
        event = events[at]
        reason, paragraph, detail = outcomes.causes[at]
        verdict = "refused" if outcomes.statuses[at] == Status.refused else f"rejected, {reason} [{paragraph}]"
        print(plain(f"{event.id} ({event.data.type}) {verdict}: {detail}"))
    counts = Counter(
        _REPEAT if is_repeat else _VERDICTS[status]
        for status, is_repeat in zip(outcomes.statuses, outcomes.repeats, strict=True)
    )
    repeats = counts[_REPEAT]
    first = outcomes.first_received and show_time(outcomes.first_received)
    if repeats == len(events) and lack_a_source(events):
        these = "this very message" if repeats == 1 else f"all {repeats:,} of these very messages"
        raise BadInput(
            f"The market already has {these}, first received at {first}, so nothing has changed. "
            "If you mean a fresh instruction, add --again."
        )
    counts[_REPEAT] -= outcomes.unsent
    verdicts = dict.fromkeys((*_VERDICTS.values(), _REPEAT))
    summary = ", ".join(f"{counts[verdict]:,} {verdict}" for verdict in verdicts if counts[verdict])
    money.report()
    print(f"{counts.total():,} sent: {summary or 'the file has no messages'}.")
    if repeats:
        print(f"{repeats:,} had been received before, from {first}, and had no second effect.")
    if Status.has_no_service in outcomes.statuses:
        raise Problem(
            f"{' '.join(map(never_run, outcomes.absent))} It will then answer these, at their times of receipt."
        )
    if counts["refused"]:
        raise Problem(f"{counts['refused']:,} of the messages were refused.")


def _dry_run(events: Sequence[Event], market: MarketSettings, patience_seconds: float) -> None:
    show_effect(effect := try_out(market, events, patience_seconds))
    summary = ", ".join(f"{count:,} would be {verdict}" for verdict, count in effect.verdicts.items())
    print(f"A dry run, so nothing was sent: {summary or 'the file has no messages'}.")
    if refused := effect.verdicts.get("refused"):
        raise Problem(f"{refused:,} of the messages would be refused.")


def _look_for_repeats(client: Client, events: Sequence[Event], *, wait: bool) -> tuple[list[datetime], bool]:
    """When the market received those first messages that it has, and whether only answers can say what is new."""
    if not lack_a_source(events):
        return [], wait
    could_miss_some = wait or not client.has_sequenced_all()
    earlier = first_receipts(client.settings, events)
    return earlier or [], could_miss_some or earlier is None or len(earlier) == len(events)


def command(
    file: Annotated[Path, Argument(help="JSON Lines, an Edig@s NOMINT, or with --type a table.")],
    message_type: Annotated[str | None, Option("--type", help="The type of message in each row of a table.")] = None,
    source: Annotated[str | None, Option(help="Send under this source, under which each id counts once.")] = None,
    again: Annotated[bool, Option("--again", help="Send afresh messages that the market already has.")] = False,
    dry_run: Annotated[bool, Option("--dry-run", help="Show what the messages would do, and send nothing.")] = False,
    yes: Annotated[bool, Option("--yes", help="Do not ask before moving a large sum.")] = False,
    timeout: Timeout = 60,
    data: Data = DATA,
    encoding: Encoding = None,
    decimal: Mark = None,
    sheet: Sheets = None,
    layout: LayoutFiles = None,
    settings: Settings = None,
    wait: Annotated[bool, Option(help="Wait for the answers, or return once Kafka has the messages.")] = True,
    edigas_table: EdigasTable = None,
    day_start: DayStart = DAY_START,
    acknow: Acknow = None,
) -> None:
    """Send messages to a running system, and report the answers."""
    events: Sequence[Event]
    nomint = nomint_in(file, message_type, edigas_table, day_start, acknow)
    if (layout or settings) and (nomint or not message_type):
        raise BadInput("A layout is for a table, which needs --type.")
    if nomint:
        events = nomint.events
    elif message_type:
        events = messages_in(file, message_type, layouts_from(layout, settings, sheet, encoding, decimal))
    else:
        events = read_messages(file, timed=False, encoding=encoding)
    events = distinct(events if source is None else with_source(events, source))
    market = client_settings(data)
    require_references(events, market)
    events = afresh(events) if again else events
    if dry_run:
        _dry_run(events, market, timeout)
        return
    # Written at each stage, so that the file never says more than is known, and a bad path stops the sending.
    reply(nomint, acknow)
    with Client(market, "publish", timeout) as client:
        since = client.ends(topics.FEEDBACK)
        earlier, wait = _look_for_repeats(client, events, wait=wait)
        money = Money(client, events)
        if not yes:
            money.ask_first()
        sent = send(client, events, len(earlier))
        reply(nomint, acknow, {})
        if not wait:
            print(f"{len(events) - len(earlier):,} sent. To see any rejections, send the same again without --no-wait.")
            return
        with waiting(f"Waiting for the market to deal with {len(events):,} messages"):
            absent = await_answers(client, events, sent)
        outcomes = Outcomes(client, events, since, absent, earlier)
        if nomint:
            reply(nomint, acknow, _answers(events, outcomes))
        _report(events, outcomes, money)
