import json
from datetime import UTC, datetime
from xml.etree.ElementTree import fromstring

import pytest

from linepack import memory
from linepack.script import Script
from linepack_capacity.tables import NOMINATIONS
from linepack_contracts.parameters import Parameters
from linepack_files.edigas.directory import read_directory
from linepack_files.edigas.nomint import read_nomint
from linepack_files.edigas.replies import acknow
from tests.files.books import DIRECTORY, ONE_DAY, counterparty, directory, nomint, period

KNOWN = directory(account={"ROWAN-1": "rowan", "HAZEL-1": "hazel"}, point={"NS": "Northsands", "EM": "Eastmere"})
NOW = datetime(2001, 1, 14, 12, tzinfo=UTC)
TWO_DAYS = "2001-01-15T06:00Z/2001-01-17T06:00Z"
SPRING, AUTUMN = "2001-03-24T06:00Z/2001-03-26T05:00Z", "2001-10-27T05:00Z/2001-10-29T06:00Z"


def read(raw, **options):
    return read_nomint(raw, KNOWN, Parameters(), **options)


def codes(reply):
    return [reason.findtext("{*}reasonCode") for reason in fromstring(reply).findall("{*}Reason")]


@pytest.mark.parametrize(
    ("raw", "quantities", "remarks"),
    [
        (nomint(period(100)), {"2001-01-15": 2400}, []),
        (nomint(counterparty(period(100)), counterparty(period("0.5"), account="B")), {"2001-01-15": 2412}, []),
        (nomint(counterparty(period(1)), counterparty(period(1), code="A01")), {"2001-01-15": 48}, ["21G"]),
        (nomint(period(100, SPRING), validity=SPRING), {"2001-03-24": 2300, "2001-03-25": 2400}, []),
        (nomint(period(100, AUTUMN), validity=AUTUMN), {"2001-10-27": 2500, "2001-10-28": 2400}, []),
        (nomint(period(100, AUTUMN), validity=AUTUMN, unit="KW2"), {"2001-10-27": 100, "2001-10-28": 100}, []),
        (nomint(period(100), period(7, direction="Z03")), {"2001-01-15": 2400}, ["68G"]),
        (nomint(period(100), validity=TWO_DAYS), {"2001-01-15": 2400, "2001-01-16": 0}, ["21G"]),
        (
            nomint(period(1, "2001-01-16T04:00Z/2001-01-16T09:00Z"), validity=TWO_DAYS),
            {"2001-01-15": 2, "2001-01-16": 3},
            ["21G"],
        ),
        (
            nomint(
                counterparty(period(1, "2001-01-16T04:00Z/2001-01-16T09:00Z")),
                counterparty(period(10, "2001-01-16T05:00Z/2001-01-16T07:00Z"), account="B"),
                counterparty(period(100, "2001-01-16T12:00Z/2001-01-16T13:00Z"), account="C"),
                validity=TWO_DAYS,
            ),
            {"2001-01-15": 12, "2001-01-16": 113},
            ["21G"],
        ),
        (nomint(period("10.5"), unit="KW2"), {"2001-01-15": 11}, ["21G"]),
        (nomint(period(7, direction="Z03"), version=2), {"2001-01-15": 0}, ["68G"]),
        (nomint(period(1)).decode().replace("UTF-8", "UTF-16").encode("utf-16"), {"2001-01-15": 24}, []),
    ],
    ids=range(13),
)
def test_entry_quantities_become_one_nomination_for_each_day(raw, quantities, remarks):
    found = read(raw)
    assert {str(event.data.gas_day): event.data.quantity_kwh for event in found.events} == quantities
    assert {(event.data.user, event.data.asep) for event in found.events} == {("rowan", "Northsands")}
    assert [reason.code for reason in found.reasons] == remarks


ENTITY = nomint(period("&e;")).replace(b"<Nomination_D", b'<!DOCTYPE x [<!ENTITY e "1">]><Nomination_D')


@pytest.mark.parametrize(
    ("raw", "code", "words"),
    [
        (nomint(period(1), account="X"), "14G", "account 'X'"),
        (nomint(period(1), point="X"), "46G", "point 'X'"),
        (nomint(period(1), code="02G"), "68G", "trades"),
        (nomint(period(1, direction="Z03")), "68G", "no quantity"),
        (nomint(period(1), unit="A15"), "62G", "'A15'"),
        (nomint(period(-1)), "77G", "'-1'"),
        (nomint(period(10**13)), "77G", "quantity_kwh"),
        (nomint(period(1), period(2)), "47G", "overlap"),
        (nomint(counterparty(period(1)), counterparty(period(1))), "47G", "overlap"),
        (nomint(period(1), validity="2001-01-15T14:00Z/2001-01-16T06:00Z"), "47G", "Send the whole Day"),
        (nomint(period(1, TWO_DAYS)), "47G", "outside the validityPeriod"),
        (nomint(period(1), validity="2001-01-15T05:00Z/2001-01-16T05:00Z"), "47G", "06:00 UK time, so 2001-01-15"),
        (
            nomint(period(1, "2001-01-15T18:00Z/2001-01-16T18:00Z"), validity=TWO_DAYS, unit="KW2"),
            "47G",
            "not whole Days",
        ),
        (nomint(period(1, "2001-01-15T06:30Z/2001-01-16T06:00Z")), "47G", "not whole hours"),
        (nomint(period(1), validity="2001-01-15T06:00Z/2009-01-16T06:00Z"), "47G", "more than 366 Days"),
        (nomint(period(1), period(2).replace("Period", "period")), "40G", "'period' does not belong"),
        (nomint(period(1), version="x"), "40G", "version"),
        (nomint(period(1)).replace(b":6:1", b":5:1"), "40G", "an Edig@s 5.1 Nomination_Document, not an Edig@s 6.1"),
        (ENTITY, "40G", "DOCTYPE"),
        (b"<", "40G", "not well-formed"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else value,
)
def test_what_cannot_be_used_is_answered_with_its_reason(raw, code, words):
    found = read(raw)
    assert (found.events, codes(acknow(found, NOW))[0], words in found.reasons[0].text) == ([], code, True)


def test_another_users_account_reads_as_an_unknown_one():
    theirs, unknown = (read(nomint(period(1), account=name), only_for="rowan") for name in ("HAZEL-1", "NOBODY"))
    assert theirs.events == []
    assert theirs.reasons[0].text.replace("HAZEL-1", "NOBODY") == unknown.reasons[0].text
    assert read(nomint(period(1)), only_for="rowan").events


@pytest.mark.parametrize(
    ("directory", "words"),
    [
        (KNOWN | {"point": KNOWN["point"] | {"NS-2": "Northsands"}}, "Northsands is also NS-2. This replaces"),
        (KNOWN | {"account": KNOWN["account"] | dict.fromkeys("ABCD", "rowan")}, "rowan is also A, B, C and others."),
    ],
)
def test_the_sender_is_told_that_codes_with_one_name_replace_each_other(directory, words):
    found = read_nomint(nomint(period(1)), directory, Parameters())
    assert (codes(acknow(found, NOW)), words in found.reasons[0].text) == (["21G", "21G"], True)


ACCEPTED, WAITING, REJECTED = {}, None, {"reason": "refused", "detail": "Its id was used."}


@pytest.mark.parametrize(
    ("days", "expected"),
    [
        ((ACCEPTED, ACCEPTED), ["01G", "01G"]),
        ((REJECTED, REJECTED), ["91G", "91G"]),
        ((WAITING, WAITING), ["21G", "21G"]),
        ((ACCEPTED, REJECTED), ["68G", "21G", "68G"]),
        ((REJECTED | {"reason": "superseded"}, WAITING), ["68G", "68G", "21G"]),
        ((ACCEPTED, WAITING), ["21G", "21G", "21G"]),
    ],
)
def test_a_code_that_speaks_of_the_whole_message_is_given_only_if_it_is_true_of_every_day(days, expected):
    found = read(nomint(period(1, TWO_DAYS), validity=TWO_DAYS))
    answers = {event.id: answer for event, answer in zip(found.events, days, strict=True) if answer is not WAITING}
    assert codes(acknow(found, NOW, answers)) == expected


def test_a_document_for_another_operator_is_turned_down_and_not_in_that_operators_name(tmp_path):
    table = tmp_path / "codes.csv"
    table.write_text(DIRECTORY + "operator,GRID,The transporter\n")
    directory, ours = read_directory(table), nomint(period(1))
    assert read_nomint(ours, directory, Parameters()).events
    theirs = read_nomint(ours.replace(b">GRID<", b">OVERSEAS<"), directory, Parameters())
    reply = acknow(theirs, NOW)
    issuer = fromstring(reply).findtext("{*}issuer_MarketParticipant.identification")
    assert (theirs.events, codes(reply), issuer) == ([], ["45G"], "GRID")


def test_an_acknow_goes_back_to_the_issuer_and_names_the_document():
    reply = fromstring(acknow(read(nomint(period(1))), NOW, {}))
    assert [(child.tag.partition("}")[2], child.text.strip()) for child in reply][1:] == [
        ("version", "1"),
        ("documentCode", "294"),
        ("creationDateTime", "2001-01-14T12:00:00Z"),
        ("issuer_MarketParticipant.identification", "GRID"),
        ("issuer_MarketParticipant.marketRole.roleCode", "ZSO"),
        ("recipient_MarketParticipant.identification", "ROWAN"),
        ("recipient_MarketParticipant.marketRole.roleCode", "ZSH"),
        ("receiving_Document.identification", "N-1"),
        ("receiving_Document.version", "1"),
        ("receiving_Document.documentCode", "01G"),
        ("receiving_Document.creationDateTime", "2001-01-14T12:00:00Z"),
        ("Reason", ""),
    ]


def test_a_newer_version_takes_back_what_it_drops_and_an_older_one_never_replaces_it():
    script = Script("setup").at("2001-01-14", "13:00")
    script.send("user.registered", user="rowan")
    for asep in KNOWN["point"].values():
        script.send("asep.registered", asep=asep, reserve_price="0")
    second = read(nomint(period(2, TWO_DAYS), validity=TWO_DAYS, version=2))
    third, first = read(nomint(period(3), point="EM", version=3)), read(nomint(period(1, ONE_DAY)))
    sent = [event._replace(time=script.now) for one in (second, third, first) for event in one.events]
    for day in ("2001-01-15", "2001-01-16"):
        script.send("capability.declared", gas_day=day, aseps=["Northsands", "Eastmere"], capability_kwh=1000)
    market = memory.fresh_market()
    results = map(json.loads, memory.results_of(memory.sequence([*script.events(), *sent]), market))
    answers = {result["causationid"]: result["data"] for result in results}
    assert [codes(acknow(one, NOW, answers)) for one in (second, third, first)] == [["01G", "01G"], ["01G"], ["50G"]]
    state = market.machines["capacity"].state
    standing = [row for event in second.events for row in state.rows(NOMINATIONS, event.data.gas_day).all()]
    assert [(str(row.gas_day), row.asep, row.quantity_kwh) for row in standing] == [("2001-01-15", "Eastmere", 72)]


def test_convert_takes_a_nomint_with_the_operators_table(convert, tmp_path):
    table, reply, early = tmp_path / "codes.csv", tmp_path / "reply.xml", "2001-01-15T05:00Z/2001-01-16T05:00Z"
    table.write_text(DIRECTORY)
    raw, options = nomint(period(10, early), validity=early), ("nomination.submitted", "--edigas-table", table)
    assert "give --edigas-table" in convert(raw, "nomination.submitted").err
    refused = convert(raw, *options, "--acknow", reply)
    assert (refused.code, "give --day-start 05:00" in refused.err, codes(reply.read_bytes())) == (2, True, ["47G"])
    assert convert(raw, *options, "--day-start", "05:00").data == [
        {
            "user": "rowan",
            "asep": "Northsands",
            "gas_day": "2001-01-15",
            "quantity_kwh": 240,
            "document": "N-1",
            "version": 1,
        }
    ]
    table.write_text(DIRECTORY + "Point,NS,Eastmere\n")
    assert "the point 'NS' is both 'Northsands' and 'Eastmere'" in convert(raw, *options).err
