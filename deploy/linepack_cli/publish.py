"""Sending a file to a running system, and reporting what it answered."""

import json
from base64 import b64decode
from collections.abc import Iterable
from typing import Any

from linepack_cli.client import Client, Offsets
from linepack_cli.problem import Problem
from linepack_cli.terminal import plain, stdout
from linepack_contracts import topics
from linepack_contracts.envelope import Event
from linepack_runtime.settings import Settings


def _answers(values: Iterable[bytes], events: list[Event]) -> dict[tuple[str, str, str], dict[str, Any]]:
    """By source, id and type. Each message has at most one answer."""
    sent = set(map(_name, events))
    answers = {}
    for answer in map(json.loads, values):
        cause = (answer["causationsource"], answer["causationid"], answer["data"]["instruction"])
        if cause in sent:
            answers[cause] = answer["data"]
    return answers


def _refusals(client: Client, since: Offsets, events: list[Event]) -> dict[tuple[str, str, str], str]:
    """A dead letter quotes the start of its record, which holds the id and source."""
    letters = [json.loads(value)["data"] for value in client.values([topics.REFUSED], since)]
    causes = {b64decode(letter["bytes"]).partition(b',"data":')[0]: letter["cause"] for letter in letters}
    heads = {_name(event): event.encode().partition(b',"data":')[0] for event in events} if causes else {}
    return {name: causes[head] for name, head in heads.items() if head in causes}


def _name(event: Event) -> tuple[str, str, str]:
    return event.source, event.id, event.data.type


def publish(events: list[Event], settings: Settings, patience_seconds: float) -> None:
    with Client(settings, "publish") as client:
        client.patience_seconds = patience_seconds
        before = client.ends([topics.ANSWERS, topics.REFUSED])
        client.settle(client.send(events))
        answers = _answers(client.values([topics.ANSWERS], before), events)
        refusals = _refusals(client, before, events)
    accepted = rejected = repeated = 0
    for event in events:
        name, label = _name(event), f"{event.id} ({event.data.type})"
        if name in refusals:
            print(plain(f"{label} refused: {refusals[name]}"))
        elif (answer := answers.get(name)) is None:
            repeated += event.data.topic in topics.INSTRUCTIONS
        elif "reason" in answer:
            rejected += 1
            print(plain(f"{label} rejected, {answer['reason']} [{answer['paragraph']}]: {answer['detail']}"))
        else:
            accepted += 1
    counts = {
        "accepted": accepted,
        "rejected": rejected,
        "refused": len(refusals),
        "already answered when first sent": repeated,
        "taken with no rejection": len(events) - accepted - rejected - len(refusals) - repeated,
    }
    summary = ", ".join(f"{count:,} {what}" for what, count in counts.items() if count)
    stdout.print(f"{len(events):,} sent: {summary or 'the file has no messages'}.")
    if refusals:
        raise Problem(f"{len(refusals):,} of the messages were refused.")
