"""A service is named once, or comes from another package, and all else follows from its manifest."""

import json
import re
import subprocess
import sys
from dataclasses import replace
from importlib.metadata import EntryPoint

import pytest

from linepack import services
from linepack.errors import Problem
from linepack.script import Script
from linepack_cli.admin import acls
from linepack_contracts import topics
from linepack_contracts.catalogue import OUTBOUND
from linepack_contracts.market import UserRegistered
from linepack_contracts.products import PRODUCTS
from linepack_machine.handlers import on
from linepack_machine.service import Service
from tests.support.documents import ROOT
from tests.support.generated_auctions import played_auctions
from tests.support.market import parsed
from tests.support.played import published
from tests.support.servers import linepack

RELEASED = ("console", "sequencer", "capacity", "surrender", "trade", "tolerance", "incentive", "credit", "gateway")
IDLE = Service("toy", tables=(), handlers=(), publishes=())


def test_released_ports_have_not_moved():
    assert services.ALL[: len(RELEASED)] == RELEASED, "a new service goes last in linepack/services.py"


def test_every_package_in_services_is_listed():
    found = {path.parent.name.removeprefix("linepack_") for path in ROOT.glob("services/*/__init__.py")}
    assert found == set(services.BUILT_IN), "add its name to the end of BUILT_IN, in linepack/services.py"
    assert [service.name for service in services.RULE_SERVICES.values()] == list(services.RULE_SERVICES)


def test_no_service_can_take_the_name_of_a_kafka_login():
    assert acls.accesses().keys() <= {*services.ALL, *services.OTHER_LOGINS}, "add it to OTHER_LOGINS"


@pytest.mark.first_seeds
def test_each_service_may_write_every_topic_that_it_publishes_to():
    used = {
        (result["source"].partition("/")[2], OUTBOUND[result["type"]].topic)
        for values in (*map(published, range(3)), played_auctions(0).published)
        for result in parsed(values)
    }
    allowed = {(name, topic) for name, access in acls.accesses().items() for topic in access.writes}
    assert used - allowed == set(), "add the topic to `publishes`, in that service's service.py"


def test_a_service_from_another_package_is_in_a_replay_and_has_a_port_and_acls(toy):
    told = linepack(
        "statement", "--file", ROOT / "examples" / "one-auction.jsonl", "--month", "2001-01", "--format", "json"
    )
    fees = [
        (one["user"], one["amount_gbp"]) for one in json.loads(told.stdout)["lines"] if one["kind"] == "joining_fee"
    ]
    assert fees == [("alder", "25.00"), ("birch", "25.00")]
    program = (
        "import json; from linepack_cli.admin import acls; print(json.dumps([acls.services.ALL, acls.accesses()]))"
    )
    by_port, accesses = json.loads(subprocess.check_output([sys.executable, "-P", "-c", program]))
    assert by_port == [*services.BUILT_IN, "toy"]
    assert accesses["toy"][0] == [
        topics.ANSWERS,
        topics.ALLOCATIONS,
        topics.CHARGES,
        "journal.failures",
        "state",
        "answers.reports",
    ]


def test_a_product_from_another_package_is_run_by_the_timetable(toy):
    script = Script("test").at("2001-01-13")
    script.send("user.registered", user="alder")
    script.send("asep.registered", asep="Bacton", reserve_price=0)
    script.send("capability.declared", gas_day="2001-01-15", aseps=["Bacton"], capability_kwh=0)
    bid = script.bid("daily_capacity", "alder", "b", 2_000_000, "0.01", asep="Bacton", gas_day="2001-01-15")
    lines = [event.encode().decode() for event in script.events()[:-1]]
    lines.append(bid.encode().decode().replace("daily_capacity", "daily_storage"))
    done = linepack("replay", "-", "--timetable", "--until", "2001-01-14T12:30:00Z", stdin="\n".join(lines))
    assert parsed(done.stdout.splitlines()).charges("daily_storage") == {"alder": "100.00"}


def test_each_product_is_sold_by_one_service_which_must_handle_it():
    sold = [product for service in services.RULE_SERVICES.values() for product in service.products]
    assert sorted(product.name for product in sold) == sorted(PRODUCTS), "add it to `products`, in its service.py"
    with pytest.raises(TypeError, match=r"has no handler for bid\.submitted/daily_capacity"):
        replace(IDLE, products=(PRODUCTS["daily_capacity"],))


def test_no_product_is_named_outside_the_contract_and_the_rule_services():
    """The demo and the benchmarks send bids, and an old timetable knew each product by name."""
    named = re.compile("|".join(f"[\"']{name}[\"']" for name in PRODUCTS))
    spared = {"linepack_contracts", "demo", "bench", *(services.PACKAGES[name] for name in services.RULE_SERVICES)}
    files = [path for folder in ("shared", "services", "deploy", "linepack") for path in (ROOT / folder).rglob("*.*")]
    files = [path for path in files if path.suffix in (".py", ".html", ".sql") and spared.isdisjoint(path.parts)]
    assert [path.name for path in files if named.search(path.read_text())] == []


def test_a_service_that_cannot_be_loaded_stops_a_command_in_one_sentence(toy):
    (toy / "linepack_toy" / "service.py").write_text("import absent")
    told = linepack("replay", ROOT / "examples" / "one-auction.jsonl")
    assert (told.returncode, told.stdout, told.stderr.count("\n")) == (1, "", 1)
    assert "The service 'toy', from linepack_toy.service:SERVICE, cannot be used: ModuleNotFoundError" in told.stderr


@pytest.mark.parametrize(
    ("name", "service", "cause"),
    [
        ("Toy-1", replace(IDLE, name="Toy-1"), "in lower case"),
        ("credit", replace(IDLE, name="credit"), "its name is taken"),
        ("transporter", replace(IDLE, name="transporter"), "its name is taken"),
        ("other", IDLE, "must be a Service with the name 'other'"),
        ("toy", "text", "must be a Service"),
        ("toy", replace(IDLE, handlers=(on(UserRegistered, print),)), "another service answers user.registered"),
        ("toy", replace(IDLE, handlers=(on(UserRegistered, print, after="capacity"),)), "would wait for ever"),
    ],
)
def test_a_service_that_would_clash_or_hang_is_refused(monkeypatch, name, service, cause):
    monkeypatch.setattr(services, "CANDIDATE", service, raising=False)
    entry = EntryPoint(name, "linepack.services:CANDIDATE", services.GROUP)
    monkeypatch.setattr(services, "entry_points", lambda group: [entry])
    for table in ("PACKAGES", "RULE_SERVICES"):
        monkeypatch.setattr(services, table, dict(getattr(services, table)))
    with pytest.raises(Problem, match=cause):
        services._add_installed()
