"""Send messages to a running system, and report the answers."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from linepack.errors import BadInput, Problem
from linepack_cli.running.client import Client, never_run
from linepack_cli.running.connection import client_settings
from linepack_cli.running.dry_run import try_out
from linepack_cli.running.repeats import afresh, distinct, lack_a_source, require_references, with_source
from linepack_cli.running.sending import REFUSED, TAKEN, VERDICTS, Sending, show_charges
from linepack_cli.terminal.messages import MessageOptions
from linepack_cli.terminal.options import DATA, Data, Timeout
from linepack_cli.terminal.output import print_table, say, waiting, warn
from linepack_contracts.envelope import Event
from linepack_domain.basis import show_gbp, show_time
from linepack_runtime.settings import Settings

_REPEAT = "received before"


def _report(sending: Sending) -> None:
    events = sending.events
    for at, (reason, paragraph, detail) in sorted(sending.causes.items()):
        event = events[at]
        verdict = REFUSED if sending.verdicts[at] == REFUSED else f"rejected, {reason} [{paragraph}]"
        say(f"{event.id} ({event.data.type}) {verdict}: {detail}")
    outcomes = zip(sending.verdicts, sending.repeats, strict=True)
    counts = Counter(_REPEAT if is_repeat else verdict or TAKEN for verdict, is_repeat in outcomes)
    repeats = counts[_REPEAT]
    first = sending.first_received and show_time(sending.first_received)
    if repeats == len(events) and lack_a_source(events):
        these = "this very message" if repeats == 1 else f"all {repeats:,} of these very messages"
        cause = f"The market already has {these}, first received at {first}, so nothing has changed."
        raise BadInput(f"{cause} If you mean a fresh instruction, add --again.")
    counts[_REPEAT] -= sending.unsent
    sending.report_money()
    warn(*sending.strays.remarks())
    summary = ", ".join(f"{counts[verdict]:,} {verdict}" for verdict in (*VERDICTS, _REPEAT) if counts[verdict])
    print(f"{counts.total():,} sent: {summary or 'the file has no messages'}.")
    if repeats:
        print(f"{repeats:,} had been received before, from {first}, and had no second effect.")
    if absent := sending.absent:
        raise Problem(f"{' '.join(map(never_run, absent))} It will then answer these, at their times of receipt.")
    if counts[REFUSED]:
        raise Problem(f"{counts[REFUSED]:,} of the messages were refused.")


def _dry_run(events: Sequence[Event], market: Settings, patience_seconds: float) -> None:
    effect = try_out(market, events, patience_seconds)
    say(*(f"{remark.label}: {remark.text}" for remark in effect.remarks))
    if effect.remarks_left_out:
        print(f"{effect.remarks_left_out:,} more effects are not listed. The totals count them all.")
    show_charges(effect.charges)
    if effect.bills:
        rows = [(bill["bill_id"], bill["user"], show_gbp(bill["amount_gbp"])) for bill in effect.bills]
        print_table("Bills", ("Number", "User", ">Amount"), rows)
    summary = ", ".join(f"{count:,} would be {verdict}" for verdict, count in effect.verdicts.items())
    print(f"A dry run, so nothing was sent: {summary or 'the file has no messages'}.")
    if refused := effect.verdicts.get("refused"):
        raise Problem(f"{refused:,} of the messages would be refused.")


def command(
    file: Annotated[Path, Argument(help="JSON Lines, an Edig@s NOMINT, or with --type a table.")],
    options: MessageOptions,
    message_type: Annotated[str | None, Option("--type", help="The type of message in each row of a table.")] = None,
    source: Annotated[str | None, Option(help="Send under this source, under which each id counts once.")] = None,
    again: Annotated[bool, Option("--again", help="Send afresh messages that the market already has.")] = False,
    dry_run: Annotated[bool, Option("--dry-run", help="Show what the messages would do, and send nothing.")] = False,
    yes: Annotated[bool, Option("--yes", help="Do not ask before moving a large sum.")] = False,
    timeout: Timeout = 60,
    data: Data = DATA,
    wait: Annotated[bool, Option(help="Wait for the answers, or return once Kafka has the messages.")] = True,
) -> None:
    events = options.read(file, message_type)
    events = distinct(events if source is None else with_source(events, source))
    market = client_settings(data)
    require_references(events, market)
    events = afresh(events) if again else events
    if dry_run:
        _dry_run(events, market, timeout)
        return
    # Written at each stage, so that the file never says more than is known, and a bad path stops the sending.
    options.reply()
    with Client(market, "publish", timeout) as client:
        sending = Sending(client, events, wait=wait)
        if not yes:
            sending.ask_first()
        with waiting(f"Sending {len(events):,} messages"):
            sent = sending.send()
        options.reply({})
        if not sending.must_wait:
            count = len(events) - sending.unsent
            print(f"{count:,} sent. To see any rejections, send the same again without --no-wait.")
            return
        with waiting(f"Waiting for the market to deal with {len(events):,} messages"):
            sending.await_answers(sent)
            sending.read_answers()
        if options.acknow:
            causes = {at: {"reason": reason, "detail": detail} for at, (reason, _, detail) in sending.causes.items()}
            options.reply({event.id: causes.get(at, {}) for at, event in enumerate(events)})
        _report(sending)
