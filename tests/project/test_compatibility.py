import asyncio
import json
import time
from copy import deepcopy
from types import SimpleNamespace

import pytest

from linepack import memory
from linepack_contracts import RELEASE, topics
from linepack_contracts.asyncapi import schemas
from linepack_contracts.catalogue import INBOUND
from linepack_machine.context import PeerAnswer
from linepack_machine.records import Record
from linepack_market import constraints, exchanges
from linepack_runtime import answers, journal, layout
from linepack_runtime.monitor import Monitor
from linepack_runtime.ports import Cursor
from linepack_runtime.postgres import unpack
from tests.support.market import parsed
from tests.support.release import JOURNALLED, JOURNALLED_BEFORE, NAMES, RELEASES, breaks, names, python_names
from tests.support.released_market import each_released_market
from tests.support.scenarios import assert_matches

each_release = pytest.mark.parametrize("record", RELEASES, ids=lambda folder: folder.name)


def saved(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def test_this_release_is_recorded():
    assert RELEASE in {folder.name for folder in RELEASES}


def test_no_released_name_or_migration_has_gone_or_changed():
    assert set(NAMES.read_text().splitlines()) - set(names()) == set()


@each_release
def test_no_message_has_changed_in_a_way_that_breaks_a_released_client(record):
    now = schemas()
    assert [
        fault
        for old in saved(record / "schemas.jsonl")
        for fault in breaks(old, now[old["title"]], old["title"] in INBOUND, old["title"])
    ] == []


@pytest.mark.parametrize(
    ("message_type", "change", "is_break"),
    [
        ("bid.submitted", lambda data: data["properties"].update(note={"type": "string"}), False),
        ("bid.submitted", lambda data: data["properties"]["quantity_kwh"].update(maximum=10**15), False),
        ("bid.submitted", lambda data: data["properties"]["quantity_kwh"].update(maximum=10), True),
        ("bid.submitted", lambda data: data["properties"]["product"]["enum"].pop(), True),
        ("bid.submitted", lambda data: data["properties"].pop("kind"), True),
        ("bid.submitted", lambda data: data["required"].append("kind"), True),
        ("charge.raised", lambda data: data["required"].append("days"), False),
        ("charge.raised", lambda data: data["required"].remove("user"), True),
        ("charge.raised", lambda data: data["properties"].update(amount_gbp={"type": "number"}), True),
        (
            "charge.raised",
            lambda data: data["properties"].update(user={"anyOf": [{"type": "string"}, {"type": "null"}]}),
            True,
        ),
    ],
)
def test_the_check_tells_a_breaking_change_from_a_safe_one(message_type, change, is_break):
    old = schemas()[message_type]
    new = deepcopy(old)
    change(new["properties"]["data"])
    assert any(breaks(old, new, message_type in INBOUND)) == is_break


@pytest.mark.parametrize(
    ("later", "is_break"),
    [
        (lambda table, layout=None, sheet=None, *, until=None, more=1: None, False),
        (lambda file, layout=None, *, until=None: None, True),
        (lambda table, sheet=None, layout=None, *, until=None: None, True),
        (lambda table, layout="", *, until=None: None, True),
        (lambda table, layout=None, *, until=None, more: None, True),
    ],
)
def test_the_record_tells_a_function_that_breaks_its_callers(later, is_break):
    released = set(python_names("f", lambda table, layout=None, *, until=None: None))
    assert bool(released - set(python_names("f", later))) == is_break


def test_the_record_has_the_python_api_down_to_the_fields_of_its_reports():
    expected = ("replay(timetable=False)", "Market.send(**)", "Results.notes", "ShadowReport.days.amount_gbp")
    assert {f"python linepack.{name}" for name in expected} <= set(names())


@each_release
def test_a_released_journal_still_gives_its_results_under_the_same_ids(record):
    lines = saved(record / "journal.jsonl")
    records = [
        SimpleNamespace(
            headers=[(name, value.encode()) for name, value in line["headers"]], value=line["value"].encode()
        )
        for line in lines
    ]
    results = parsed(memory.results_of(map(journal.read_entry, records)))
    assert_matches(JOURNALLED_BEFORE.get(record.name, JOURNALLED), results)
    assert {result_id for line in lines for result_id in line["results"]} <= {result["id"] for result in results}


@each_released_market
def test_a_whole_market_of_an_earlier_edition_replays_to_exactly_what_it_published(released):
    def figures(values):
        """A later release may word a basis differently."""
        results = sorted(parsed(values), key=lambda result: result["sequence"])
        return [{**one, "release": None, "data": {**one["data"], "basis": None, "detail": None}} for one in results]

    published = [record.value for topic in topics.RESULTS for record in released.records(topic)]
    assert figures(memory.results_of(released.entries())) == figures(published)


@each_released_market
@pytest.mark.parametrize("teller", ["capacity", "surrender", "trade", "tolerance"])
def test_released_answers_between_services_are_read_whole_and_would_be_written_alike(released, teller):
    published = released.records(layout.answers(teller).topic)
    incoming = [SimpleNamespace(offset=0, timestamp=0, value=one.value, headers=one.headers) for one in published]
    written = []

    async def take():
        return incoming

    listener = answers.Listener(SimpleNamespace(cursor=Cursor("", 0), take=take), Monitor(time.time))
    for position in dict.fromkeys(int(record.headers[0][1]) for record in published):
        asyncio.run(listener.add_to(answer := PeerAnswer(), teller, position))
        for name in list(answer.unread):
            answer.parts_of(getattr(exchanges, name, None) or getattr(constraints, name))
        written += answers.answer_records(teller, position, answer)
    assert written == published != []


def test_an_outbox_row_from_the_first_release_is_read():
    row = bytes.fromhex(
        "28b52ffd20631903009294ad6368617267652e726169736564a5616c646572c4027b7d9192ac636f6e74656e742d74797065c41c6170706c"
        "69636174696f6e2f636c6f75646576656e74732b6a736f6e94a76a6f75726e616cc0c4025b5d9192a8706f736974696f6ec40137"
    )
    assert unpack(row) == [
        Record(topics.CHARGES, "alder", b"{}"),
        Record(layout.JOURNAL, None, b"[]", (("position", b"7"),)),
    ]
