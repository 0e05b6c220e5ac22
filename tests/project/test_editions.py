"""The current rules know nothing of editions, and stand whole without the earlier ones."""

import ast
import re
from dataclasses import replace

import pytest

from linepack import memory, services
from linepack_files.messages import read_messages
from linepack_machine.context import replaceable
from linepack_machine.editions import Edition, Rulebook
from linepack_runtime.memory import MemoryMarket
from tests.support.documents import SOURCES
from tests.support.market import parsed
from tests.support.scenarios import SCENARIOS, assert_matches

PACKAGES = {"linepack_domain", "linepack_machine", "linepack_market", "linepack_sequencer"}
PACKAGES |= {services.PACKAGES[name] for name in services.RULE_SERVICES}
RULES = [path for path in SOURCES if path.parent.name in PACKAGES and not re.fullmatch(r"edition(s|_\d+)", path.stem)]
# The sequencer starts a new market on the newest edition, refuses one that it does not know, and reports which it is.
EXCEPTIONS = {"sequencing.py": {"require_admissible", "bank_holidays"}, "node.py": {"_take_stock"}}


def edition_tests(source, allowed=()):
    """The lines that read an edition's number, or use a module of one outside a manifest's `editions`."""
    tree = ast.parse(source)
    spared = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef) and node.name in allowed]
    spared += [node for node in ast.walk(tree) if isinstance(node, ast.keyword) and node.arg == "editions"]
    spared = {inner for node in spared for inner in ast.walk(node)}
    names = {
        node: getattr(node, "attr", None) or getattr(node, "id", None) or getattr(node, "value", None)
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute | ast.Name | ast.Constant) and node not in spared
    }
    found = [node.lineno for node, name in names.items() if re.fullmatch(r"edition(_\d+)?|EDITION", str(name))]
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
    return found + [node.lineno for node in imports if re.search(r"edition_\d", node.module)]


def test_no_current_rule_tests_an_edition_or_uses_an_old_one():
    assert len(RULES) > 80
    found = {path: edition_tests(path.read_text(), EXCEPTIONS.get(path.name, ())) for path in RULES}
    assert {path: lines for path, lines in found.items() if lines} == {}


@pytest.mark.parametrize(
    "line",
    [
        "if ctx.parameters.edition > 1: pass",
        "old = getattr(ctx.parameters, 'edition')",
        "edition_1.note_factor(ctx)",
        "from linepack_market.edition_2 import HANDED_OVER_DAYS",
    ],
)
def test_that_check_finds_each_way_of_doing_so(line):
    assert edition_tests(line) == [1]


def test_every_scenario_gives_its_results_with_the_earlier_editions_taken_away():
    current = [replace(service, editions=()) for service in services.RULE_SERVICES.values()]
    for scenario in SCENARIOS:
        entries = memory.sequence(read_messages(scenario, timed=True))
        assert_matches(scenario, parsed(memory.results_of(entries, MemoryMarket(current))))


def test_two_editions_cannot_both_claim_a_rule():
    rule = replaceable(lambda ctx: 0)
    editions = [
        Edition(1, afterwards=(rule.replaced_by(lambda ctx: 1),)),
        Edition(2, readings=(rule.replaced_by(lambda ctx: 2),)),
    ]
    with pytest.raises(TypeError, match="two editions replace"):
        Rulebook(2, (), editions)
