import json

import pytest

from tests.support.scenarios import FOLDER

LINES = [
    '{"time": "2001-01-01T09:00:00Z", "type": "user.registered", "data": {"user": "Côte"}}',
    '{"time": "2001-01-01T10:00:00+01:00", "type": "asep.registered", "data": '
    '{"asep": "Rough", "reserve_price": 0.01}}',
    '{"time": "2001-01-02T09:00:00Z", "type": "holding.registered", "data": '
    '{"user": "Côte", "asep": "Rough", "month": "2001-01", "quantity_kwh": 5}}',
]
CLEAN = "\n".join(LINES) + "\n"


@pytest.fixture
def replay(run, tmp_path):
    def command(content, *options):
        (tmp_path / "in.jsonl").write_bytes(content if isinstance(content, bytes) else content.encode())
        return run("replay", tmp_path / "in.jsonl", *options)

    return command


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        CLEAN.encode("cp1252"),
        "\n \n" + CLEAN.replace("\n", "\n\n").rstrip(),
        "\n".join(json.dumps(json.loads(line), sort_keys=True) for line in LINES),
    ],
    ids=["byte-order mark", "UTF-16", "code page", "empty lines", "other spelling"],
)
def test_however_a_file_is_saved_its_results_have_the_same_ids(replay, content):
    clean = replay(CLEAN)
    assert json.loads(clean.out.splitlines()[-1])["causationid"] == "3"
    assert replay(content).out == clean.out


@pytest.mark.parametrize(
    ("last", "cause"),
    [
        (LINES[0], "line 4: time: runs backwards"),
        ('{"type": "user.registered", "data": {"user": "b"}}', "line 4: time: is required"),
        (LINES[2].replace(": 5", ": -5"), "line 4: data.quantity_kwh: must be"),
        (LINES[2][:-1], "line 4: not JSON"),
        (
            LINES[2].replace('{"time"', '{"id": "3", "time"').replace(": 5", ": 6"),
            "line 4: id: '3' has already been used",
        ),
    ],
)
def test_a_malformed_line_stops_the_replay_before_anything_runs(replay, last, cause):
    done = replay(CLEAN + last)
    assert (done.code, done.out) == (2, "")
    assert f"in.jsonl, {cause}" in done.err


def test_the_same_message_twice_has_one_effect(replay):
    assert len(replay(CLEAN + LINES[2].replace('{"time"', '{"id": "3", "time"')).out.splitlines()) == 4


def test_an_empty_file_has_no_results_and_a_missing_one_is_named(replay, run):
    assert vars(replay("", "--timetable")) == {"code": 0, "out": "", "err": ""}
    assert run("replay", "absent.jsonl").err == "linepack: absent.jsonl: cannot be read: No such file or directory\n"


def test_a_what_if_shows_the_cost_by_user_and_kind_of_charge(run):
    words = ("replay", FOLDER / "tolerance-cash-out.jsonl", "--set", "shortfall_multiplier=2", "--compare")
    changes = [row for row in json.loads(run(*words, "--format", "json").out) if row["change_gbp"] != "0.00"]
    assert changes == [
        {
            "user": "alder",
            "kind": "tolerance_shortfall",
            "before_gbp": "1100.00",
            "after_gbp": "2000.00",
            "change_gbp": "900.00",
        }
    ]
    assert "£900.00" in run(*words).out


def test_a_what_if_holds_against_the_files_own_parameters(replay):
    setting = '{"time": "2000-01-01T00:00:00Z", "type": "parameters.set", "data": {"capacity_bid_limit": 30}}\n'
    scenario = setting + (FOLDER / "capacity-day-ahead.jsonl").read_text().replace('"id": "', '"id": "x')
    assert ["too_many_bids" in replay(scenario, *more).out for more in ((), ("--set", "capacity_bid_limit=1"))] == [
        False,
        True,
    ]


@pytest.mark.parametrize(
    ("setting", "cause"),
    [("deviaton=sample", "did you mean deviation"), ("day_start=05:30", "on the hour"), ("x", "NAME=VALUE")],
)
def test_a_bad_what_if_is_named(replay, setting, cause):
    done = replay(CLEAN, "--set", setting)
    assert (done.code, cause in done.err) == (2, True)
