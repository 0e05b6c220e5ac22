"""A NOMINT for an interconnection point, and the NOMRES that answers it."""

import json
import os
import subprocess
from datetime import UTC, datetime
from pathlib import Path
from xml.etree.ElementTree import fromstring

import pytest

from linepack_contracts.parameters import Parameters
from linepack_files.edigas.directory import read_directory
from linepack_files.edigas.nomint import read_nomint
from linepack_files.edigas.replies import acknow
from linepack_files.faults import BadFile
from linepack_runtime.journal import entry_record
from tests.files.books import counterparty, directory, nomint, period
from tests.support.interconnection import DAY, EVE, POINT, PointMarket

WHOLE, AUTUMN = f"{DAY}T05:00Z/2026-01-28T05:00Z", "2026-10-24T04:00Z/2026-10-25T05:00Z"
TABLE = f"""kind,code,name
account,ALDER-1,alder
party,21X-ALDER-GAS--1,alder
operator,GRID,The transporter
ip_entry,EW,{POINT}
ip_exit,EW,{POINT} out
ip_entry,IN,One way
"""
KNOWN = directory(account={"ALDER-1": "alder"}, ip_entry={"EW": POINT, "IN": "One way"}, ip_exit={"EW": f"{POINT} out"})


def way(name, amount, direction="Z02", interval=WHOLE, **more):
    return counterparty(period(amount, interval, direction), account=name, **more)


def read(*parts, point="EW", validity=WHOLE, **more):
    return read_nomint(nomint(*parts, account="ALDER-1", point=point, validity=validity, **more), KNOWN, Parameters())


def require_valid(document, tmp_path):
    """The standard's schemas cannot be shipped. With LINEPACK_TEST_EDIGAS as their folder, xmllint checks by them."""
    if folder := os.environ.get("LINEPACK_TEST_EDIGAS"):
        name = fromstring(document).tag.split(":")[-3]
        (schema,) = Path(folder).rglob(f"*-{name}-6-1.xsd")
        (tmp_path / "document.xml").write_bytes(document)
        subprocess.run(["xmllint", "--nonet", "--noout", "--schema", schema, tmp_path / "document.xml"], check=True)


@pytest.mark.parametrize(
    ("found", "nominated"),
    [
        (read(way("A", 10), way("B", 2, "Z03")), {(POINT, "A"): 240, (f"{POINT} out", "B"): 48}),
        (read(way("A", 10), way("A", 1, code="A01")), {(POINT, "A"): 264}),
        (read(way("A", 10, interval=AUTUMN), validity=AUTUMN), {(POINT, "A"): 250}),
        (read(way("A", 10, "Z03"), version=2, unit="KW2"), {(f"{POINT} out", "A"): 10}),
        (read(way("A", 10), way("B", 0, "Z03"), point="IN"), {("One way", "A"): 240}),
    ],
)
def test_each_counterparty_and_direction_has_a_nomination_for_the_points_own_day(found, nominated, tmp_path):
    assert {(one.data.point, one.data.counterparty): one.data.quantity_kwh for one in found.events} == nominated
    assert len({one.id for one in found.events}) == len(nominated)
    require_valid(acknow(found, datetime.now(UTC), {}), tmp_path)


@pytest.mark.parametrize(
    ("found", "code", "words"),
    [
        (read(period(1, WHOLE)), "41G", "needs an externalAccount"),
        (read(way("A", 1, "Z03"), point="IN"), "46G", "takes no gas in the direction Z03"),
        (read(way("A", 1, "Z03"), way("A", 1, "Z03")), "47G", "overlap"),
        (read(way("A", 1), validity=f"{DAY}T06:00Z/2026-01-28T06:00Z"), "47G", "Days start at 05:00"),
        (read(*(way(n, 1) for n in range(99)), validity=f"{DAY}T05:00Z/2026-03-01T05:00Z"), "68G", "more than 3,100"),
    ],
)
def test_one_fault_turns_the_whole_document_down(found, code, words, tmp_path):
    assert (found.events, found.reasons[0].code, words in found.reasons[0].text) == ([], code, True)
    require_valid(acknow(found, datetime.now(UTC)), tmp_path)


def send(market, found):
    return [market.receive(one.source, one.id, one.data).verdict for one in found.events if one.data.point == POINT]


def series_of(document):
    return {
        (account[0].text, series[0].text): tuple(part.text for part in series[1])
        for account in fromstring(document).iterfind(".//{*}External_Account")
        for series in account[1:]
    }


def test_a_nomres_has_what_the_cycles_made_of_the_latest_version_that_they_took(run, tmp_path):
    market, table, journal = PointMarket().at(EVE, "12:00"), tmp_path / "codes.csv", tmp_path / "journal.jsonl"
    flow = {"user": "alder", "point": POINT, "gas_day": DAY}
    table.write_text(TABLE)

    def nomres(user="alder"):
        journal.write_bytes(b"\n".join(entry_record(entry).value for entry in market.journal))
        return run("nomres", "--user", user, "--point", POINT, "--day", DAY, "--file", journal, "--edigas-table", table)

    assert send(market, read(way("A", 100), way("B", 7), unit="KW2")) == ["applied"] * 2
    for name, kwh in (("A", 80), ("B", 7)):
        market.send("ip_adjacent.nominated", counterparty=name, quantity_kwh=kwh, **flow)
    market.send("ip_nomination.submitted", counterparty="<\x01" + "x" * 99, quantity_kwh=5, **flow)
    market.send("ip_nomination.submitted", counterparty="A", quantity_kwh=5, **flow | {"user": "birch"})
    assert "No cycle has confirmed anything" in nomres().err
    assert send(market.at(EVE, "13:30"), read(way("A", 60), unit="KW2", version=3)) == ["applied"]
    assert send(market, read(way("B", 9), unit="KW2", version=2)) == ["superseded"]
    for clock, version, quantities in (("14:30", "1", (100, 80, 7)), ("15:30", "3", (60, 60, 0))):
        market.tick(EVE, clock)
        document = nomres().out.encode()
        require_valid(document, tmp_path)
        series, root = series_of(document), fromstring(document)
        assert [series[key] for key in (("A", "14G"), ("A", "16G"), ("B", "16G"))] == [
            (WHOLE, "Z02", str(kwh)) for kwh in quantities
        ]
        assert (series["A", "15G"], len(series)) == ((WHOLE, "Z03", "80"), 8)
        assert [root.findtext(f"{{*}}nomination_Document.{part}") for part in ("identification", "version")] == [
            "N-1",
            version,
        ]
    recipient = root.find("{*}recipient_MarketParticipant.identification")
    assert (root.findtext("{*}version"), recipient.text, recipient.get("codingScheme")) == (
        "2",
        "21X-ALDER-GAS--1",
        "305",
    )
    assert (nomres("birch").code, "does not have 'birch'" in nomres("birch").err) == (2, True)


def test_a_nomres_is_for_the_markets_own_day_where_that_has_been_moved(run, tmp_path):
    market, table, journal = PointMarket(), tmp_path / "codes.csv", tmp_path / "journal.jsonl"
    market.send("parameters.set", ip_day_start="04:00")
    flow = {"user": "alder", "point": POINT, "gas_day": DAY, "counterparty": "A"}
    market.at(EVE, "12:00").send("ip_nomination.submitted", quantity_kwh=5, **flow)
    market.tick(EVE, "14:30")
    table.write_text(TABLE)
    journal.write_bytes(b"\n".join(entry_record(entry).value for entry in market.journal))
    done = run("nomres", "--user", "alder", "--point", POINT, "--day", DAY, "--file", journal, "--edigas-table", table)
    assert fromstring(done.out).findtext("{*}validityPeriod") == f"{DAY}T04:00Z/2026-01-28T04:00Z"


def test_convert_reads_one_with_no_setting_and_a_code_cannot_be_both_kinds_of_place(run, tmp_path):
    table, file = tmp_path / "codes.csv", tmp_path / "nomint.xml"
    table.write_text(TABLE)
    file.write_bytes(nomint(way("A", 1), account="ALDER-1", point="EW", validity=WHOLE))
    printed = json.loads(run("convert", "ip_nomination.submitted", file, "--edigas-table", table).out)
    assert (printed["type"], printed["data"]["quantity_kwh"]) == ("ip_nomination.submitted", 24)
    table.write_text(TABLE + "point,EW,Eastwick UKCS\n")
    with pytest.raises(BadFile, match="both an ASEP and an interconnection point"):
        read_directory(table)
    table.write_text(TABLE + "ip_exit,IN,One way\n")
    with pytest.raises(BadFile, match="'One way' is both ip_entry and ip_exit"):
        read_directory(table)


TRANSFER = (
    "Transfer ID,Transferor,Transferee,Point,Quantity,Unit,First day,Last day\nt,a,b,P,5,kWh/d,27/01/2026,28/01/2026"
)
FLOW = "User,Point,Gas day,Counterparty,Quantity (MWh)\na,P,27/01/2026,X,5\na,P,27/01/2026,Y,7"


@pytest.mark.parametrize(
    ("message_type", "table", "field", "values"),
    [
        ("ip_nomination.submitted", FLOW, "quantity_kwh", [5000, 7000]),
        ("ip_adjacent.nominated", FLOW, "quantity_kwh", [5000, 7000]),
        ("ip_allocation.reported", "User,Point,Gas day,Quantity (kWh)\na,P,27/01/2026,5", "quantity_kwh", [5]),
        ("ip_transfer.notified", TRANSFER, "quantity", [5]),
        ("ip_transfer.confirmed", TRANSFER, "last_day", ["2026-01-28"]),
        ("ip_transfer.cancelled", "User,Transfer ID,Transferor\nb,t,a", "transferor", ["a"]),
        (
            "billing.requested",
            "Ledger,Month,Waiver\nBalancing,Jan 2026,\ncapacity,2026-01,Late",
            "month",
            ["2026-01"] * 2,
        ),
    ],
)
def test_a_table_of_each_message_for_points_and_closes_needs_no_layout(
    run, tmp_path, message_type, table, field, values
):
    (tmp_path / "table.csv").write_text(table)
    done = run("convert", message_type, tmp_path / "table.csv")
    assert [json.loads(line)["data"][field] for line in done.out.splitlines()] == values, done.err
