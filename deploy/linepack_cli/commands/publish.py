"""Sending a file to a running system, and reporting what it answered."""

import json
from base64 import b64decode
from collections import Counter
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from linepack_cli.client import Client, Offsets
from linepack_cli.embedded.servers import client_settings
from linepack_cli.options import DATA, Data, Encoding, Mark, Sheet
from linepack_cli.problem import BadInput, Problem
from linepack_cli.terminal import plain
from linepack_contracts import topics
from linepack_contracts.envelope import ContractError, Event, read_attribute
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


def _repeats(client: Client, since: Offsets, sent: set[Name]) -> dict[Name, datetime]:
    """When each was first received."""
    receipts = (json.loads(value)["data"] for value in client.values([topics.REPEATED], since))
    return {
        name: datetime.fromisoformat(receipt["first_received"])
        for receipt in receipts
        if (name := (receipt["message_source"], receipt["message_id"], receipt["instruction"])) in sent
    }


def _answers(client: Client, since: Offsets, sent: set[Name]) -> dict[Name, dict[str, Any]]:
    """Each message has at most one."""
    return {
        name: answer["data"]
        for answer in map(json.loads, client.values([topics.ANSWERS], since))
        if (name := (answer["causationsource"], answer["causationid"], answer["data"]["instruction"])) in sent
    }


def _refusals(client: Client, since: Offsets, events: list[Event]) -> dict[Name, str]:
    """A dead letter quotes the start of its record, which holds the id and source."""
    letters = [json.loads(value)["data"] for value in client.values([topics.REFUSED], since)]
    causes = {b64decode(letter["bytes"]).partition(b',"data":')[0]: letter["cause"] for letter in letters}
    heads = {_name(event): event.encode().partition(b',"data":')[0] for event in events} if causes else {}
    return {name: causes[head] for name, head in heads.items() if head in causes}


def _verdict(event: Event, refusal: str | None, answer: dict[str, Any] | None) -> str:
    """Also prints the cause, if it was turned down."""
    label = f"{event.id} ({event.data.type})"
    if refusal:
        print(plain(f"{label} refused: {refusal}"))
        return "refused"
    if answer and "reason" in answer:
        print(plain(f"{label} rejected, {answer['reason']} [{answer['paragraph']}]: {answer['detail']}"))
        return "rejected"
    return "accepted" if answer else "taken with no rejection"


def publish(events: list[Event], settings: Settings, patience_seconds: float) -> None:
    sent = set(map(_name, events))
    with Client(settings, "publish") as client:
        client.patience_seconds = patience_seconds
        since = client.ends(topics.FEEDBACK)
        client.settle(client.send(events))
        # A repeat is not answered again, so its answer is looked for from when it was first received.
        if repeats := _repeats(client, since, sent):
            for partition in client.partitions(topics.ANSWERS):
                since[partition] = min(since[partition], client.offset_at(partition, min(repeats.values())))
        answers, refusals = _answers(client, since, sent), _refusals(client, since, events)
    counts = Counter(_verdict(event, refusals.get(_name(event)), answers.get(_name(event))) for event in events)
    summary = ", ".join(f"{counts[verdict]:,} {verdict}" for verdict in _VERDICTS if counts[verdict])
    print(f"{len(events):,} sent: {summary or 'the file has no messages'}.")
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
    timeout: Annotated[float, Option(min=0, help="Seconds to wait for a service that makes no progress.")] = 60,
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
