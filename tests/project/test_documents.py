import ast
import json
import re

import pytest
from faststream.specification.asyncapi.v3_0_0.schema import Channel, Operation
from jsonschema import Draft7Validator

from linepack import memory
from linepack_contracts import RELEASE
from linepack_contracts.asyncapi import asyncapi, schemas, write_documents
from linepack_contracts.catalogue import INBOUND
from linepack_files.messages import read_messages
from tests.support import documents
from tests.support.documents import NO_RULE, NOTICES, ROOT, SOURCES
from tests.support.generated import generated_market
from tests.support.generated_auctions import auction_market, played_auctions
from tests.support.manual import assert_prints_what_it_shows
from tests.support.played import published

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_is_current_and_its_links_lead_somewhere(page):
    text = page.read_text()
    assert documents.regenerated(text) == text, "run `make docs`"
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        headings = re.findall("^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else [""]
        assert anchor in [re.sub(r"[^\w-]", "", one.lower().replace(" ", "-")) for one in headings], (path, anchor)


def test_the_page_on_bills_shows_what_its_commands_print(tmp_path):
    assert_prints_what_it_shows(ROOT / "docs" / "bills.md", tmp_path)


def test_every_paragraph_has_code_that_cites_it_and_a_test_or_a_reason_for_neither():
    ruled = {paragraph for listed in NOTICES.values() for paragraph in listed} - NO_RULE.keys()
    assert documents.functions_citing().keys() == ruled
    assert documents.tests_covering().keys() == ruled


def test_every_assumption_that_a_result_can_cite_is_in_the_manual():
    cited = {name for path in SOURCES for name in re.findall(r'"(assumed: [\w -]+)"', path.read_text())}
    assert cited == set(re.findall(r"`(assumed: [\w -]+)`", (ROOT / "docs" / "reference" / "readings.md").read_text()))


def test_no_rule_uses_a_float_or_the_clock():
    impure = (
        "linepack_runtime",
        "linepack_console",
        "linepack_views",
        "linepack_web",
        "linepack_files",
        "linepack_gateway",
        "linepack_sequencer",
    )
    for path in (path for path in SOURCES if path.relative_to(ROOT).parts[1] not in impure):
        for node in ast.walk(ast.parse(path.read_text())):
            assert not isinstance(getattr(node, "value", None), float), path
            assert not (
                isinstance(node, ast.Call) and re.fullmatch(r"float|.*\.(now|today)", ast.unparse(node.func))
            ), path


def test_the_published_contract_is_current(tmp_path):
    def contents(folder):
        return {path.relative_to(folder): path.read_text() for path in folder.rglob("*.json")}

    write_documents(tmp_path, RELEASE)
    assert contents(ROOT / "docs" / "contract") == contents(tmp_path), "run `make docs`"


def test_the_asyncapi_document_is_well_formed_and_holds_every_message():
    document = asyncapi(RELEASE)

    def resolve(reference):
        target = document
        for part in reference["$ref"].split("/")[1:]:
            target = target[part]
        return target

    messages = []
    for operation in document["operations"].values():
        channel = resolve(operation["channel"])
        assert Operation.model_validate(operation).action in ("send", "receive")
        assert Channel.model_validate(channel).address
        messages += map(resolve, channel["messages"].values())
    for message in messages:
        Draft7Validator.check_schema(message["payload"])
    assert sorted(message["name"] for message in messages) == sorted(schemas())


@pytest.mark.first_seeds
def test_real_messages_and_results_fit_their_schemas_and_wrong_ones_do_not():
    validators = {name: Draft7Validator(schema) for name, schema in schemas().items()}
    for events, results in ((auction_market(0), played_auctions(0).published), (generated_market(0), published(0))):
        for message in map(json.loads, (*(event.encode() for event in events), *results)):
            validators[message["type"]].validate(message)
    bid = next(json.loads(event.encode()) for event in events if event.data.route == "bid.submitted/daily_capacity")
    for change in ({"minimun_kwh": 1}, {"quantity_kwh": -1}, {"direction": "surplus"}, {"price": "cheap"}):
        assert not validators["bid.submitted"].is_valid(bid | {"data": bid["data"] | change})


def test_the_page_on_mistakes_has_every_type_of_message_in_the_first_column_of_its_tables():
    page = (ROOT / "docs" / "mistakes.md").read_text()
    named = re.findall(r"`(\w+\.\w+)`", " ".join(re.findall(r"^\|([^|]*)", page, re.MULTILINE)))
    assert set(named) == INBOUND.keys()


def test_the_example_of_todays_parameters_is_taken():
    events = read_messages(ROOT / "examples" / "todays-parameters.jsonl", timed=True)
    assert [json.loads(one)["type"] for one in memory.replay(events)] == ["instruction.applied"] * 2
