import pytest

from linepack import memory
from linepack.api.replays import with_parameters
from linepack_files.messages import read_messages
from tests.support.market import parsed
from tests.support.scenarios import FOLDER, SCENARIOS, assert_matches


@pytest.mark.parametrize("scenario", SCENARIOS, ids=lambda path: path.stem)
def test_a_worked_scenario_gives_its_expected_results(scenario):
    results = parsed(memory.replay(read_messages(scenario, timed=True)))
    assert_matches(scenario, results)
    assert all(result["data"]["basis"] for result in results)
    assert len({result["id"] for result in results}) == len(results)


@pytest.mark.parametrize("scenario", sorted(FOLDER.glob("edition-?/*.jsonl")), ids=lambda path: path.stem)
def test_a_scenario_of_an_earlier_edition_gives_its_expected_results_under_that_edition(scenario):
    events = with_parameters(read_messages(scenario, timed=True), {"edition": int(scenario.parent.name[-1])})
    assert_matches(scenario, parsed(memory.replay(events)))
