import json

from linepack import memory
from linepack.api import replays
from linepack.script import Script
from tests.support.market import parsed
from tests.support.scenarios import FOLDER


def test_a_replay_under_edition_1_prices_the_change(run):
    words = ("replay", FOLDER / "edition-constraint.jsonl", "--set", "edition=1", "--compare", "--format", "json")
    cedar = next(row for row in json.loads(run(*words).out) if row["user"] == "cedar")
    assert (cedar["before_gbp"], cedar["after_gbp"]) == ("0.00", "-4200.00")
    assert run(*words[:2], "--set", "edition=5").code == 2


def test_a_replay_under_edition_2_prices_the_change(run):
    words = ("replay", FOLDER / "once-constraint.jsonl", "--set", "edition=2", "--compare", "--format", "json")
    changed = {row["kind"] for row in json.loads(run(*words).out) if row["change_gbp"] != "0.00"}
    assert {"entry_overrun", "daily_surrender"} <= changed


def test_a_held_parameter_leaves_a_dated_change_valid():
    script = Script("test")
    script.send("parameters.set", overrun_multiplier=3, from_day="2001-01-01")
    events = replays.with_parameters(
        script.events(), replays.as_parameters({"deviation": "population", "overrun_multiplier": 5})
    )
    assert parsed(memory.replay(events)).verdict == "applied"
    assert events[-1].data.overrun_multiplier == 5
