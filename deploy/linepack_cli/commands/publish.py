"""Sending a file to a running system, and reporting what it answered."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from linepack.errors import BadInput, Problem
from linepack_cli.running.client import Client
from linepack_cli.running.connection import client_settings
from linepack_cli.running.dry_run.report import show_effects
from linepack_cli.running.hold_ups import never_run
from linepack_cli.running.sending import Outcomes, Status, await_answers, send
from linepack_cli.terminal.layouts import LayoutFiles, Mark, Settings, Sheets, layouts_from, messages_in
from linepack_cli.terminal.nominations import DAY_START, Acknow, DayStart, EdigasTable, nomint_in, reply
from linepack_cli.terminal.options import DATA, Data, Encoding, Timeout
from linepack_cli.terminal.output import plain
from linepack_contracts import topics
from linepack_contracts.envelope import ContractError, Event, read_attribute
from linepack_files.edigas.acknow import Answers
from linepack_files.faults import warn
from linepack_files.messages import TableMessages, read_messages
from linepack_files.progress import waiting

_VERDICTS = {
    "accepted": (Status.accepted,),
    "rejected": (Status.rejected,),
    "refused": (Status.refused,),
    "taken with no rejection": (Status.applied, Status.unanswered),
    "not answered": (Status.has_no_service,),
}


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


def _answers(events: Sequence[Event], outcomes: Outcomes) -> Answers:
    causes = {at: {"reason": reason, "detail": detail} for at, (reason, _, detail) in outcomes.causes.items()}
    return {event.id: causes.get(at, {}) for at, event in enumerate(events)}


def _report(events: Sequence[Event], outcomes: Outcomes) -> None:
    for remark in outcomes.strays.remarks():
        warn(remark)
    for at in sorted(outcomes.causes):
        event = events[at]
        reason, paragraph, detail = outcomes.causes[at]
        verdict = "refused" if outcomes.statuses[at] == Status.refused else f"rejected, {reason} [{paragraph}]"
        print(plain(f"{event.id} ({event.data.type}) {verdict}: {detail}"))
    counts = {verdict: sum(map(outcomes.statuses.count, statuses)) for verdict, statuses in _VERDICTS.items()}
    summary = ", ".join(f"{count:,} {verdict}" for verdict, count in counts.items() if count)
    print(f"{len(events):,} sent: {summary or 'the file has no messages'}.")
    if (applied := outcomes.statuses.count(Status.applied)) and Status.unanswered in outcomes.statuses:
        warn(f"Of those taken with no rejection, {applied:,} had the answer instruction.applied.")
    if repeats := sum(outcomes.repeats):
        print(
            f"{repeats:,} had been received before, so had no effect, and the first answers are the ones shown. "
            "To send them all as new messages, add --source with a new name."
        )
    if counts["not answered"]:
        raise Problem(
            f"{' '.join(map(never_run, outcomes.absent))} It will then answer these, at their times of receipt."
        )
    if counts["refused"]:
        raise Problem(f"{counts['refused']:,} of the messages were refused.")


def command(
    file: Annotated[Path, Argument(help="JSON Lines, an Edig@s NOMINT, or with --type a table.")],
    message_type: Annotated[str | None, Option("--type", help="The type of message in each row of a table.")] = None,
    source: Annotated[
        str | None, Option(help="Send under this source. Under a new one, messages sent before count again.")
    ] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Show what the messages would do, and send nothing.")] = False,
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
    events = events if source is None else with_source(events, source)
    if dry_run:
        show_effects(events, client_settings(data), timeout)
        return
    # Written at each stage, so that the file never says more than is known, and a bad path stops the sending.
    reply(nomint, acknow)
    with Client(client_settings(data), "publish", timeout) as client:
        since = client.ends(topics.FEEDBACK)
        sent = send(client, events)
        reply(nomint, acknow, {})
        if not wait:
            print(f"{len(events):,} sent. For their answers, publish the file again without --no-wait.")
            return
        with waiting(f"Waiting for the market to deal with {len(events):,} messages"):
            absent = await_answers(client, events, sent)
        outcomes = Outcomes(client, events, since, absent)
    if nomint:
        reply(nomint, acknow, _answers(events, outcomes))
    _report(events, outcomes)
