"""Sending a file to a running system, and reporting what it answered."""

import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import datetime
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from linepack_cli.client import Client, Offsets
from linepack_cli.embedded.servers import client_settings
from linepack_cli.options import DATA, Data, Encoding, Mark, Sheet, Timeout
from linepack_cli.problem import BadInput, Problem
from linepack_cli.results import Published, Strays
from linepack_cli.terminal import plain
from linepack_contracts import topics
from linepack_contracts.envelope import ContractError, Event, read_attribute
from linepack_contracts.results import InstructionAccepted, InstructionApplied
from linepack_files.messages import read_messages
from linepack_files.tables import read_table
from linepack_runtime.settings import Settings

# A message's source, id and type.
Name = tuple[str, str, str]
_VERDICTS = ("accepted", "rejected", "refused", "taken with no rejection")


def _name(event: Event) -> Name:
    return event.source, event.id, event.data.type


def with_source(events: list[Event], source: str) -> list[Event]:
    if len({event.source for event in events}) > 1:
        raise BadInput("--source: the file has several sources of its own, whose ids could then clash.")
    try:
        read_attribute({"source": source}, "source")
    except ContractError as error:
        raise BadInput(f"--{error}") from None
    return [event._replace(source=source) for event in events]


def _read(client: Client, topic: str, since: Offsets, strays: Strays) -> Iterator[Published]:
    for partition, end in client.ends([topic]).items():
        for record in client.records(partition, since.get(partition, 0), end):
            if event := strays.read(partition, record.offset, record.value):
                yield event


def _receipts(events: Iterable[Published], sent: set[Name], field: str) -> dict[Name, str]:
    """One field of each refusal, or notice of a repeat, that is about a message that was sent."""
    return {
        name: data[field]
        for data in (event["data"] for event in events)
        if (name := (data.get("message_source"), data.get("message_id"), data.get("instruction"))) in sent
    }


def _answers(events: Iterable[Published], sent: set[Name]) -> dict[Name, Published]:
    """Each message has at most one."""
    return {
        name: answer
        for answer in events
        if (name := (answer["causationsource"], answer["causationid"], answer["data"]["instruction"])) in sent
    }


def _verdict(event: Event, refusal: str | None, answer: Published | None) -> str:
    """Also prints the cause, if it was turned down."""
    label = f"{event.id} ({event.data.type})"
    if refusal:
        print(plain(f"{label} refused: {refusal}"))
        return "refused"
    if answer and "reason" in (data := answer["data"]):
        print(plain(f"{label} rejected, {data['reason']} [{data['paragraph']}]: {data['detail']}"))
        return "rejected"
    return "accepted" if answer and answer["type"] == InstructionAccepted.type else "taken with no rejection"


def publish(events: list[Event], settings: Settings, patience_seconds: float) -> None:
    sent, strays = set(map(_name, events)), Strays()
    with Client(settings, "publish") as client:
        client.patience_seconds = patience_seconds
        since = client.ends(topics.FEEDBACK)
        client.settle(client.send(events))
        # A repeat is not answered again, so its answer is looked for from when it was first received.
        if repeats := _receipts(_read(client, topics.REPEATED, since, strays), sent, "first_received"):
            earliest = min(map(datetime.fromisoformat, repeats.values()))
            for partition in client.partitions(topics.ANSWERS):
                since[partition] = min(since[partition], client.offset_at(partition, earliest))
        answers = _answers(_read(client, topics.ANSWERS, since, strays), sent)
        refusals = _receipts(_read(client, topics.REFUSED, since, strays), sent, "cause")
    for remark in strays.remarks():
        print(plain(remark), file=sys.stderr)
    counts = Counter(_verdict(event, refusals.get(_name(event)), answers.get(_name(event))) for event in events)
    summary = ", ".join(f"{counts[verdict]:,} {verdict}" for verdict in _VERDICTS if counts[verdict])
    print(f"{len(events):,} sent: {summary or 'the file has no messages'}.")
    if applied := sum(answer["type"] == InstructionApplied.type for answer in answers.values()):
        print(f"Of those taken with no rejection, {applied:,} had the answer instruction.applied.", file=sys.stderr)
    if repeats:
        print(
            f"{len(repeats):,} had been received before, so had no effect, and the first answers are the ones shown. "
            "To send them all as new messages, add --source with a new name."
        )
    if refusals:
        raise Problem(f"{len(refusals):,} of the messages were refused.")


def command(
    file: Annotated[Path, Argument(help="JSON Lines, or with --type a CSV or xlsx table.")],
    message_type: Annotated[str | None, Option("--type", help="The type of message in each row of a table.")] = None,
    source: Annotated[
        str | None, Option(help="Send under this source. Under a new one, messages sent before count again.")
    ] = None,
    timeout: Timeout = 60,
    data: Data = DATA,
    encoding: Encoding = None,
    decimal: Mark = None,
    sheet: Sheet = None,
) -> None:
    """Send messages to a running system, and report the answers."""
    if message_type:
        events = read_table(file, message_type, encoding, decimal, sheet)
    else:
        events = read_messages(file, timed=False, encoding=encoding)
    publish(events if source is None else with_source(events, source), client_settings(data), timeout)
