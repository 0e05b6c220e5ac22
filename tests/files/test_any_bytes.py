"""Any bytes give messages or one clear sentence, and never a traceback."""

import io
import random
import re
from datetime import UTC, datetime
from xml.etree.ElementTree import fromstring
from zipfile import ZipFile

import pytest

from linepack_contracts.parameters import Parameters
from linepack_files.edigas.nomint import read_nomint
from linepack_files.edigas.replies import acknow
from linepack_files.faults import BadFile
from linepack_files.layout import Layout
from linepack_files.messages import read_messages
from linepack_files.sources import Upload
from linepack_files.tables import read_table
from tests.files.books import CASES, counterparty, directory, nomint, period
from tests.files.messy import Messy

PIECES = [
    *(bytes([byte]) for byte in b'\0\xff\r\n\t ,;|"<>&(){}[]-.%019'),
    *(
        text.encode()
        for text in (
            "£",
            "²",
            "٣",
            "\ufeff",
            "\u2028",
            "\\ud800",
            "1e99",
            "1e999999999999999999999",
            "NaN",
            "null",
            "[]",
            "{}",
        )
    ),
    *(
        b"9" * 40,
        b"9" * 5000,
        b"[" * 2000,
        b"0001-01-01T00:00+01:00",
        b"31/12/9999 23:59",
        b"0.5",
        b"-1",
        b"Total",
        b"MWh",
        b"time",
    ),
]
TYPES = {
    "bank": "base_rate.published",
    "api|portal|ons": "prices.published",
    "price": "bid.submitted",
    "month": "invoice.issued",
    "formula|accounting|rounded|two": "flows.reported",
    "": "payment.received",
}


def damaged(raw, chance):
    """Mostly a word or a number changed, as that gets further into a reader than noise does."""
    for _ in range(chance.randint(1, 3)):
        words = [found.span() for found in re.finditer(rb'(?<=[>",\n])[\w./: -]+(?=[<",\n])', raw)]
        start = chance.randrange(len(raw) + 1)
        start, end = chance.choice(words) if words and chance.random() < 0.6 else (start, start + chance.randrange(4))
        piece = chance.choice(PIECES) if chance.random() < 0.9 else chance.randbytes(chance.randrange(9))
        raw = raw[:start] + piece + raw[end:]
    return raw[: chance.randrange(len(raw) + 1)] if chance.random() < 0.05 else raw


def damaged_inside(raw, chance):
    packed = io.BytesIO()
    with ZipFile(io.BytesIO(raw)) as old, ZipFile(packed, "w") as new:
        target = chance.choice([name for name in old.namelist() if re.search("sheet|Strings|styles|book.xml$", name)])
        for name in old.namelist():
            new.writestr(name, damaged(old.read(name), chance) if name == target else old.read(name))
    return packed.getvalue()


@pytest.mark.parametrize("case", sorted(set(CASES.glob("*.*")) - {CASES / "README.md"}), ids=lambda case: case.name)
def test_a_damaged_table_or_file_of_messages(case, tmp_path, rounds=40):
    chance, file, raw = random.Random(case.name), tmp_path / "file", case.read_bytes()
    message_type = next(name for pattern, name in TYPES.items() if re.match(pattern, case.name))
    for number in range(rounds):
        inside = case.suffix == ".xlsx" and number % 4
        file.write_bytes(chance.randbytes(99) if not number else (damaged_inside if inside else damaged)(raw, chance))
        try:
            events = read_messages(file, timed=True) if case.suffix == ".jsonl" else read_table(file, message_type)
        except BadFile as fault:
            assert str(fault).startswith(str(file)) and max(map(len, str(fault).split("\n"))) < 4000
        else:
            assert all(event.encode().startswith(b'{"specversion"') for event in events)


def test_a_damaged_table_or_layout(seed, rounds=25):
    chance = random.Random(seed)
    for _ in range(rounds):
        messy = Messy(chance)
        content, layout = messy.content, "\n".join(chance.sample(sorted(messy.truths), 5))
        if chance.random() < 0.3:
            layout = damaged(layout.encode(), chance).decode(errors="surrogateescape")
        else:
            content = (damaged_inside if messy.is_book else damaged)(content, chance)
        try:
            read_table(Upload("table", content), messy.type, Layout.parse(layout))
        except BadFile as fault:
            assert all(line.startswith(("table", "layout")) and len(line) < 4000 for line in str(fault).split("\n"))
            Layout.parse(fault.draft or "")


@pytest.mark.parametrize(
    ("layout", "said"),
    [
        ("a" + ".a" * 24_000 + " = 1", "more than 16 parts"),
        ("[a" + ' . "b"' * 8000 + "]", "more than 16 parts"),
        ("columns = { a" + ".'b'" * 9000 + " = 1 }", "more than 16 parts"),
        ("sheets = " + "[" * 20_000, "not valid TOML"),
        ("sheets = " + "{a=" * 15_000, "not valid TOML"),
        ("#" * 50_001, "more than 50,000 bytes"),
        (f"ignore = {list(range(1001))}", "at most 1000 items"),
        ("header_row = " + "9" * 9000, "not valid TOML"),
        ("kwh_per_therm = 1e999999999999999999999", "not valid TOML"),
        ('encoding = "a\\u0000"', "cannot be read as text"),
        ('encoding = "punycode"', "cannot be read as text"),
        ('encoding = "base64"', "cannot be read as text"),
        ('constants.user = "\ud800"', "constants.user: must be a valid string"),
        ('"\ud800" = 1', "layout: "),
    ],
    ids=lambda text: ascii(text[:20]),
)
def test_a_layout_past_a_limit_or_with_odd_characters_is_refused(layout, said):
    with pytest.raises(BadFile, match=said):
        read_table(Upload("table", b"user,amount_gbp\na,1\n"), "payment.received", Layout.parse(layout))


@pytest.mark.parametrize(
    ("source", "said"),
    [
        (Upload("table", b"a," * 40_000), "more than 16,384 columns"),
        (Upload("table", b"user,amount_gbp" + b",a" * 1000), "more than 1,000 columns"),
        (Upload("table", b"\n" * 2_000_001), "more than 2,000,000 rows"),
        ("no\0such.csv", "cannot be read"),
        ("\ud800.csv", "cannot be read"),
    ],
    ids=range(5),
)
def test_so_is_a_table_past_a_limit_or_a_path_that_cannot_be_one(source, said):
    with pytest.raises(BadFile, match=said):
        read_table(source, "payment.received")


def test_a_damaged_nomint_is_always_answered(rounds=1500):
    chance, parameters = random.Random(0), Parameters(ip_day_start="06:00")
    known = directory(account={"ROWAN-1": "rowan"}, point={"NS": "Northsands"}, ip_entry={"EW": "Eastwick"})
    both_ways = counterparty(period(7), period(0, direction="Z03"))
    for raw in (nomint(period(5), both_ways), nomint(both_ways, point="EW")) * (rounds // 2):
        read = read_nomint(damaged(raw, chance), known, parameters)
        assert fromstring(acknow(read, datetime(2001, 1, 1, tzinfo=UTC))).findall("{*}Reason")
