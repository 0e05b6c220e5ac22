import json

from tests.support.scenarios import FOLDER


def test_a_replay_under_edition_1_prices_the_change(run):
    words = ("replay", FOLDER / "edition-constraint.jsonl", "--set", "edition=1", "--compare", "--format", "json")
    cedar = next(row for row in json.loads(run(*words).out) if row["user"] == "cedar")
    assert (cedar["before_gbp"], cedar["after_gbp"]) == ("0.00", "-4200.00")
    assert run(*words[:2], "--set", "edition=3").code == 2
