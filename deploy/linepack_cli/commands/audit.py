"""Checking what was published against a fresh replay of the journal."""

import json
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from hashlib import blake2b
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from linepack_cli import services
from linepack_cli.client import Client
from linepack_cli.embedded.servers import client_settings
from linepack_cli.options import DATA, Data
from linepack_cli.problem import Problem
from linepack_cli.terminal import plain
from linepack_machine.records import Entry, position_in
from linepack_runtime import journal
from linepack_runtime.layout import JOURNAL_PARTITION
from linepack_runtime.memory import MemoryMarket
from linepack_runtime.node import read_until
from linepack_runtime.postgres import PostgresStorage
from linepack_runtime.service_node import read_failures
from linepack_runtime.settings import Settings
from linepack_sequencer.tables import JOURNAL

MAX_SHOWN = 20


@dataclass
class Findings:
    entries: int = 0
    results: int = 0
    resends: int = 0
    internal_errors: int = 0
    differences: list[str] = field(default_factory=list)


def _figures(result: dict[str, Any]) -> bytes:
    """A later release may word a basis differently, so wording and the release itself are not compared."""
    data = {name: value for name, value in result["data"].items() if name not in ("basis", "detail")}
    facts = [result[name] for name in ("type", "time", "causationid", "causationsource")]
    return blake2b(json.dumps([facts, data], sort_keys=True).encode(), digest_size=16).digest()


def _label(result: dict[str, Any]) -> str:
    return f"{result['type']} {result['id']} of entry {position_in(result['sequence'])}"


def _stored_differences(storage: PostgresStorage, messages: dict[int, bytes | None]) -> list[str]:
    stored = {row.position: row.message.encode() for row in storage.find(JOURNAL, "position", list(messages))}
    differing = [position for position, message in messages.items() if stored.get(position) != message]
    return [f"the sequencer's table differs from the journal topic: entry {position}" for position in differing]


def _entries(client: Client, end: int, storage: PostgresStorage | None, findings: Findings) -> Iterator[Entry]:
    for records in read_until(client, JOURNAL_PARTITION, 0, end):
        messages = {}
        for record in records:
            if record.offset < end and journal.next_route(record, findings.entries):
                findings.entries += 1
                messages[findings.entries] = record.value
                yield journal.read_entry(record)
        if storage:
            findings.differences += _stored_differences(storage, messages)


def audit(settings: Settings, export: Path | None = None) -> Findings:
    """Covers the journal as it stands when the audit starts, so the market can carry on meanwhile."""
    findings = Findings()
    expected: dict[str, tuple[bytes, str]] = {}
    with Client(settings, "audit") as client, ExitStack() as opened:
        end = client.end(JOURNAL_PARTITION)
        for service in services.RULE_SERVICES:
            client.await_service(service, {JOURNAL_PARTITION: end})
        failed = read_failures(client)
        findings.internal_errors = sum(map(len, failed.values()))
        market = MemoryMarket(services.RULE_SERVICES.values(), failed)
        exported = opened.enter_context(export.open("w", encoding="ascii")) if export else None
        storage = opened.enter_context(PostgresStorage(settings, services.SEQUENCER)) if settings.postgres else None
        if storage:
            storage.connect()
        for entry in _entries(client, end, storage, findings):
            if exported:
                # Escapes keep every name exactly as it was, whatever a reader or an editor does to the text.
                print(json.dumps(json.loads(journal.entry_record(entry).value)), file=exported)
            for result in (json.loads(record.value) for record in market.apply(entry)):
                expected[result["id"]] = (_figures(result), _label(result))
        findings.results = len(expected)

        published: set[str] = set()
        for result in map(json.loads, client.values()):
            if position_in(result["sequence"]) > findings.entries:
                continue
            findings.resends += result["id"] in published
            published.add(result["id"])
            if result["id"] not in expected:
                findings.differences.append(f"published, but not in the replay: {_label(result)}")
            elif _figures(result) != expected[result["id"]][0]:
                findings.differences.append(f"published with other figures: {_label(result)}")
    findings.differences += [
        f"never published: {label}" for key, (_, label) in expected.items() if key not in published
    ]
    return findings


def report(findings: Findings) -> None:
    print(f"Replayed {findings.entries:,} journal entries into {findings.results:,} results.")
    if findings.resends:
        print(f"{findings.resends:,} results were sent more than once, under the same id.")
    if findings.internal_errors:
        print(f"{findings.internal_errors:,} entries were rejected as internal_error, and were replayed as such.")
    for difference in findings.differences[:MAX_SHOWN]:
        print(plain(difference))
    if findings.differences:
        raise Problem(f"{len(findings.differences):,} differences were found.")
    print("They match what was published.")


def command(
    export: Annotated[Path | None, Option(help="Also write the journal to this file, which `replay` runs.")] = None,
    data: Data = DATA,
) -> None:
    """Replay the stored journal, and compare the results with what was published."""
    report(audit(client_settings(data), export))
