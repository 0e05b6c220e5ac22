"""Outside systems on a running market, on the real clock."""

import asyncio
import json
import sqlite3
from base64 import b64decode

import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer

from examples.invoicing import invoice
from examples.nominations import nominate
from linepack.script import Script
from linepack_contracts import topics
from linepack_contracts.quantities import NominationSubmitted
from linepack_domain.calendar import DAY
from linepack_machine.records import Record
from tests.support.clock import HOURS, TOMORROW
from tests.support.market import parsed
from tests.support.servers import eventually, journal_of, linepack, metrics, spoil_header_name, sql


@pytest.fixture(scope="module")
def live(open_market):
    with open_market(partitions=2) as (stack, client):
        script = Script("setup")
        script.send("parameters.set", **HOURS)
        script.send("user.registered", user="alder")
        script.send("asep.registered", asep="Bacton", reserve_price="0.01")
        script.send("capability.declared", gas_day=TOMORROW, aseps=["Bacton"], capability_kwh=3_000_000)
        client.settle(client.send(script.events()), stack.require_well)
        yield stack, client


@pytest.fixture
def login(live, monkeypatch):
    """The environment after `linepack env`."""
    for name, value in live[0].settings.environment().items():
        monkeypatch.setenv(name, value)


def settled(client):
    client.settle(client.ends(topics.INBOUND))


def event(event_id, message_type, data, **envelope):
    return json.dumps(
        {"specversion": "1.0", "id": event_id, "source": "gateway", "type": message_type, "data": data} | envelope
    ).encode()


def bid(bid_id, day=TOMORROW + 2 * DAY, **changes):
    data = {"product": "daily_capacity", "user": "alder", "bid_id": bid_id, "asep": "Bacton", "gas_day": str(day)}
    return data | {"quantity_kwh": 2_000_000, "price": "0.05"} | changes


async def test_a_plain_aiokafka_client_bids_and_reads_its_allocation(live):
    kafka, prefix = live[0].settings.kafka_options(), live[0].settings.qualified("")
    reading = [f"{prefix}instruction.answered", f"{prefix}allocation.completed"]
    async with (
        AIOKafkaProducer(**kafka) as producer,
        AIOKafkaConsumer(*reading, **kafka, group_id=f"{prefix}plain", auto_offset_reset="earliest") as consumer,
        asyncio.timeout(60),
    ):

        async def next_of(message_type, cause):
            async for record in consumer:
                result = json.loads(record.value)
                if (result["type"], result["causationid"]) == (message_type, cause):
                    return result["data"]
            return None

        # The sender's own times, in the event and on the record, count for nothing.
        backdated = event("plain", "bid.submitted", bid("plain", TOMORROW), time="2001-01-01T00:00:00Z")
        await producer.send_and_wait(f"{prefix}bid.submitted", backdated, timestamp_ms=1000)
        await next_of("instruction.accepted", "plain")
        request = event("run", "allocation.requested", {"product": "daily_capacity", "gas_day": str(TOMORROW)})
        await producer.send_and_wait(f"{prefix}market.published", request)
        allocated = await next_of("bid.allocated", "run")
    assert (allocated["quantity_kwh"], allocated["price"]) == (2_000_000, "0.0500")


def test_only_the_service_that_answers_a_message_counts_its_verdict(live):
    stack, client = live

    def applied():
        return sum(metrics(stack, name).get(("linepack_messages_total", "applied", ""), 0) for name in stack.ports)

    settled(client)
    before = applied()
    client.settle(client.send([Script("counted").send("user.registered", user="counted")]))
    assert applied() == before + 1


def test_bad_records_are_refused_one_by_one_and_their_neighbours_in_the_batch_are_taken(live):
    stack, client = live
    binary = [
        ("ce_specversion", b"1.0"),
        ("ce_id", b"binary"),
        ("ce_source", b"gateway"),
        ("ce_type", b"bid.submitted"),
    ]

    def sound(name, **changes):
        return event(name, "bid.submitted", bid(name, **changes))

    cases = [
        (sound("first"), [("reply_to", b"elsewhere")], None),
        (b"not json", [], "not_json"),
        (None, [], "not_json"),
        (b'{"id": "\xff"}', [], "not_utf8"),
        (sound("h1"), [("trace", b"\xff")], None),
        (sound("h2"), [("trace", None)], None),
        (sound("h3"), [("SPOIL", b"")], None),
        (event("t", "bid.submited", {}), [], "unknown_type"),
        (event("w", "user.registered", {"user": "mallory"}), [], "wrong_topic"),
        (event("s", "bid.submitted", bid("s"), source="linepack/timetable"), [], "bad_envelope"),
        (sound("nul", user="a\0b"), [], "bad_data"),
        (sound("huge", quantity_kwh=10**30), [], "bad_data"),
        (b"[" * 100_000, [], "too_deep"),
        (b" " * 300_000, [], "too_large"),
        (sound("first"), [], None),
        (sound("first", price="9"), [], "id_reused"),
        (json.dumps(bid("binary")).encode(), binary, None),
        (json.dumps(bid("h4")).encode(), [*binary, ("ce_id", b"\xff")], "bad_header"),
        (b"{}", [(name.replace("_", "-"), value) for name, value in binary], "bad_data"),
        (event("timed", "bid.submitted", bid("timed"), time="noon"), [], None),
    ]

    async def send():
        async with AIOKafkaProducer(**stack.settings.kafka_options(), max_batch_size=900_000) as producer:
            topic, batch = stack.settings.qualified(topics.BIDS), producer.create_batch()
            await producer.partitions_for(topic)
            for value, headers, _ in cases:
                assert batch.append(key=b"k", value=value, timestamp=None, headers=headers)
            spoil_header_name(batch)
            first = (await (await producer.send_batch(batch, topic, partition=1))).offset
        for codec in ("gzip", "snappy", "lz4", "zstd"):
            async with AIOKafkaProducer(**stack.settings.kafka_options(), compression_type=codec) as producer:
                await producer.send_and_wait(topic, sound(codec) + b" " * 500, partition=1)
        return first

    before = client.ends(topics.OUTBOUND)
    first = asyncio.run(send())
    settled(client)
    letters = {
        one["offset"] - first: one for one in parsed(client.values([topics.REFUSED], before)).of("message.refused")
    }
    assert {n: one["reason"] for n, one in letters.items()} == {n: case[2] for n, case in enumerate(cases) if case[2]}
    assert (b64decode(letters[1]["bytes"]), letters[13]["truncated"], letters[13]["size"]) == (
        b"not json",
        True,
        300_000,
    )
    accepted = parsed(client.values([topics.ANSWERS], before)).of("instruction.accepted")
    assert " ".join(one["bid_id"] for one in accepted) == "first h1 h2 h3 binary timed gzip snappy lz4 zstd"
    assert [letters[18][f"message_{name}"] for name in ("id", "source", "key")] == ["binary", "gateway", "k"]
    assert metrics(stack, "sequencer")["linepack_dead_letters_total", "bad_header"] == 1


def test_publishing_a_table_twice_has_one_effect_and_explain_and_statement_read_the_running_system(live, tmp_path):
    stack, client = live
    day, table = TOMORROW + 3 * DAY, tmp_path / "bids.csv"
    rows = [
        f"daily_capacity;alder;{name};Bacton;{day:%d/%m/%Y};1.000.000;{price}"
        for name, price in (("good", "0,05"), ("low", "0"))
    ]
    table.write_text("\n".join(["Product;User;Bid Id;ASEP;Gas Day;Quantity kWh;Price p/kWh", *rows]))
    first, second = (linepack("publish", table, "--type", "bid.submitted", settings=stack.settings) for _ in range(2))
    first = first.stdout
    assert "2 (bid.submitted) rejected, below_reserve [B2.5.14(a)]" in first
    assert first.endswith("2 sent: 1 accepted, 1 rejected.\n")
    assert (second.returncode, second.stdout) == (2, first.splitlines(keepends=True)[0])
    assert sum(entry.source.startswith("file:") for entry in journal_of(client)) == 2
    assert "No run has dealt with it" in linepack("explain", "good", settings=stack.settings).stdout

    script, past = Script("balancing"), "2020-02-03"
    script.send("flows.reported", user="alder", gas_day=past, input_kwh=0, output_kwh=1000)
    script.send("prices.published", gas_day=past, sap="1", smp_buy="2", smp_sell="1")
    script.send("settlement.requested", gas_day=past)
    lines = "\n".join(one.encode().decode() for one in script.events())
    assert linepack("publish", "-", stdin=lines, settings=stack.settings).stdout.endswith(
        "It moved £20.00, ignoring signs.\n3 sent: 3 taken with no rejection.\n"
    )
    changed = linepack("publish", "-", stdin=lines.replace("1000", "2000"), settings=stack.settings)
    assert (changed.returncode, "1 (flows.reported) refused: id:" in changed.stdout) == (1, True)
    statement = linepack("statement", "--month", "2020-02", "--format", "json", settings=stack.settings)
    assert json.loads(statement.stdout)["total_gbp"] == "20.00"


def test_a_table_that_was_rejected_is_reported_so_again_and_counts_under_a_new_source(live, tmp_path):
    stack, client = live
    table, script = tmp_path / "holdings.csv", Script("late")
    table.write_text("user,asep,month,quantity_kwh\nbirch,Bacton,2001-01,5\n")

    def publish(*options):
        return linepack("publish", table, "--type", "holding.registered", *options, settings=stack.settings)

    first = publish().stdout
    assert ("unknown_user" in first, first.endswith("1 sent: 1 rejected.\n")) == (True, True)
    client.settle(client.send([script.send("user.registered", user="birch")]))
    assert "unknown_user" in publish().stdout
    assert publish("--source", "second try").stdout == "1 sent: 1 taken with no rejection.\n"
    table.write_text(table.read_text() + "birch,Bacton,2001-02,7\n")
    assert publish("--source", "second try").stdout.startswith(
        "2 sent: 1 taken with no rejection, 1 received before.\n"
    )
    held = f"SELECT registered_kwh FROM {stack.settings.schema_of('capacity')}.monthly_holdings ORDER BY month"
    assert sql(stack.settings, held) == [(5,), (7,)]
    unnamed = publish("--source", "")
    assert (unnamed.returncode, "--source: is required" in unnamed.stderr) == (2, True)
    mixed = b"\n".join(event("1", "user.registered", {"user": name}, source=name) for name in "ab").decode()
    clashing = linepack("publish", "-", "--source", "one", stdin=mixed, settings=stack.settings)
    assert (clashing.returncode, "several sources" in clashing.stderr) == (2, True)


def test_the_example_nomination_system_can_safely_send_again(live, login):
    stack, client = live
    for version, kwh in ((1, 5), (2, 7), (1, 5)):
        nomination = NominationSubmitted(user="alder", asep="Bacton", gas_day=TOMORROW, quantity_kwh=kwh)
        asyncio.run(nominate(stack.settings.kafka, nomination, version, stack.settings.qualified("")))
    settled(client)
    assert sql(stack.settings, f"SELECT quantity_kwh FROM {stack.settings.schema_of('capacity')}.nominations") == [(7,)]


def test_the_invoicing_example_takes_each_bill_once_and_checks_it_against_its_close(live, login, tmp_path, capsys):
    stack, client = live
    script, ledger = Script("invoicing"), tmp_path / "ledger"
    script.send("user.registered", user="a second")
    client.settle(client.send(script.events()))
    for user, kwh in (("alder", 100), ("a second", 50)):
        client.settle(
            client.send([script.send("flows.reported", user=user, gas_day="2021-05-31", input_kwh=0, output_kwh=kwh)])
        )
    for price in ("1", "3"):
        script = Script(f"at {price}")
        script.send("prices.published", gas_day="2021-05-31", sap=price, smp_buy=price, smp_sell=price)
        script.send("settlement.requested", gas_day="2021-05-31")
        script.send("billing.requested", ledger="balancing", month="2021-05", waiver="Earlier months are invoiced.")
        client.settle(client.send(script.events()))
    published = list(client.values([topics.BILLS]))
    short = next(one for one in published if b'"month.closed"' in one).replace(
        b'"at 1"', b'"a close with no bills here"'
    )
    client.publish(
        [Record(topics.BILLS, "alder", value) for value in (b"hello", b"[]", b'{"data": {}}', *published, short)]
    )

    async def consume(group):
        prefix = stack.settings.qualified("")
        invoicing = asyncio.create_task(invoice(stack.settings.kafka, ledger, prefix, f"linepack.{group}"))
        ends = await asyncio.to_thread(client.ends, [topics.BILLS])
        await asyncio.to_thread(
            eventually, lambda: all(client.announced(one, group) == end for one, end in ends.items())
        )
        invoicing.cancel()
        await asyncio.gather(invoicing, return_exceptions=True)

    for group in ("first", "second"):
        asyncio.run(consume(group))
    stored = sqlite3.connect(ledger).execute
    assert stored("SELECT pence FROM bills ORDER BY bill_id").fetchall() == [(50,), (100,), (100,), (200,)]
    assert stored("SELECT pence, agrees FROM closes ORDER BY 1, 2").fetchall() == [(150, 0), (150, 1), (300, 1)]
    assert capsys.readouterr().out.count("all 2 bill(s) are here") == 2
