"""Faults on real servers while a generated market runs. `make chaos` shares 200 among the three runs."""

import json
import socket
import time
from collections import Counter
from contextlib import suppress
from itertools import cycle, islice
from operator import itemgetter
from random import Random
from typing import NamedTuple

import httpx
import pytest

from linepack import memory, services
from linepack_cli.commands.audit import audit
from linepack_cli.embedded.ports import LOOPBACK
from linepack_cli.running.client import Client
from linepack_contracts import topics
from linepack_machine.records import Record
from linepack_runtime import layout
from tests.support import forking
from tests.support.faults import FAKETIME, STRAY, Faults
from tests.support.gateway import Caller
from tests.support.generated import USERS, generated_market, live_market
from tests.support.generated_auctions import auction_market, name_of
from tests.support.hosts import Network, why_no_namespaces
from tests.support.market import parsed
from tests.support.privacy import all_seen_by, is_for
from tests.support.rig import running_rig
from tests.support.servers import acknowledged, assert_equals_memory, environment, eventually, journal_of


def on_each(*kinds):
    return [f"{kind} {name}" for kind in kinds for name in services.ENGINE]


class Run(NamedTuple):
    brokers: int
    share: float
    short: list[str]
    long: list[str]


SERVERS = ["kill_kafka", "kill_postgres"]
ANYWHERE = [
    *SERVERS,
    *("fail_over", "freeze_postgres", "strays", "set_retention credit", "kill gateway"),
    *on_each("kill", "freeze"),
]
LIVE = ["open_transaction", "lose_kafka", *(f"cut {name}" for name in (topics.BIDS, layout.JOURNAL, topics.ANSWERS))]
NEED_HOSTS = ("partition_kafka", "partition_postgres", "fill_disk")
RUNS = {
    "file": Run(1, 0.25, [*SERVERS, *on_each("kill")[1:], "freeze surrender", "strays"], ANYWHERE),
    "live": Run(
        1,
        0.25,
        [*SERVERS, "kill sequencer", "freeze sequencer", "open_transaction", "freeze_postgres", "fail_over"],
        [*LIVE, "set_clock_back", *ANYWHERE],
    ),
    "cluster": Run(
        3,
        0.5,
        ["kill_leader", "partition_kafka capacity", "partition_postgres sequencer", "fill_disk"],
        [
            *["kill_leader", "fill_disk"] * 3,
            *("fail_over", "partition_kafka gateway"),
            *on_each("partition_kafka", "partition_postgres"),
            *LIVE,
            *ANYWHERE,
        ],
    ),
}


class Sender:
    """Sends the next of some equal parts of the market, each time that it is called."""

    def __init__(self, settings, records, parts):
        self._settings, self._records, self._parts, self.part = settings, records, parts, 0

    def __call__(self):
        self.send_up_to(self.part + 1)

    def send_up_to(self, part):
        first, end = (number * len(self._records) // self._parts for number in (self.part, part))
        self.part = part
        if due := self._records[first:end]:
            acknowledged(self._settings, due)


class Follower(Caller):
    """A User's program, which reads its results between faults and keeps its cursor as the manual says to."""

    def __init__(self, stack, user):
        super().__init__(stack, user)
        self.base_url = self.base_url.copy_with(host=stack.address(services.GATEWAY))
        self.given, self._cursor, self._since_start = {}, "", set()

    def read_on(self):
        """Reads all that is new. It may stop short while the gateway is still finding its servers again."""
        with suppress(httpx.TransportError):
            while (reply := self.get("/v1/results", params={"after": self._cursor})).status_code != 503:
                if reply.status_code == 410:
                    self._cursor, self._since_start = "", set()
                    continue
                page = reply.raise_for_status().json()
                if not page["items"]:
                    break
                self._cursor = page["next"]
                for event in page["items"]:
                    assert event["id"] not in self._since_start, "given twice"
                    assert self.given.setdefault(event["id"], event) == event
                    self._since_start.add(event["id"])
        return self.given

    def assert_is_given(self, replayed):
        """Both what it has gathered through the faults, and what it would be given from the start."""
        theirs = [result for result in replayed if is_for(result, self.user)]
        wanted = {event["id"]: event for event in all_seen_by(self.user, theirs)}
        for won in (one for one in theirs if one["type"] == "ip_bid.allocated"):
            for event in (one for one in wanted.values() if one["type"] == "ip_auction.closed"):
                if (event["causationid"], name_of(event["data"])) == (won["causationid"], name_of(won["data"])):
                    event["data"]["nts_price"] = won["data"]["nts_price"]
        assert any(event["data"].get("user") == self.user for event in wanted.values())
        eventually(lambda: self.read_on().keys() >= wanted.keys())
        assert self.read_on() == wanted
        assert sorted(self.results()[0], key=itemgetter("id")) == sorted(wanted.values(), key=itemgetter("id"))


def test_a_forked_command_runs_in_its_callers_network_whichever_the_fork_server_is_in(tmp_path):
    """Or the cluster's `restore` could not reach its servers, once an earlier run had started the fork server."""
    if why := why_no_namespaces():
        pytest.skip(why)

    def reaches_a_listener():
        with socket.create_server((LOOPBACK, 0)) as listener:
            listener.settimeout(30)
            given = environment(LINEPACK_KAFKA=f"{LOOPBACK}:{listener.getsockname()[1]}")
            command = forking.Process(["audit"], given, tmp_path / "log", tmp_path / "log", cwd=tmp_path)
            try:
                with listener.accept()[0] as connection:
                    return b"linepack-audit" in connection.recv(1000)
            finally:
                command.kill()

    assert reaches_a_listener()
    with Network(tmp_path):
        assert reaches_a_listener()


@pytest.mark.lengthy
@pytest.mark.parametrize("name", RUNS)
def test_no_fault_loses_a_message_doubles_a_charge_or_changes_a_result(jars, tmp_path, pytestconfig, name):
    run, rng, from_file = RUNS[name], Random(7), name == "file"
    count = round(pytestconfig.getoption("faults") * run.share)
    kinds, lacking = run.long if count else run.short, {}
    if name == "cluster" and (why := why_no_namespaces()):
        lacking = dict.fromkeys(NEED_HOSTS, why)
    if "set_clock_back" in kinds and not FAKETIME:
        lacking = {"set_clock_back": "a clock cannot be set back without libfaketime"}
    kinds = [fault for fault in kinds if fault.split()[0] not in lacking]
    faults = list(islice(cycle(kinds), count or len(kinds)))
    rng.shuffle(faults)
    events = [*generated_market(7), *auction_market(7, 2009)] if from_file else live_market(7)
    records = [
        Record(layout.REPLAY, None, event.encode()) if from_file else Record(event.data.topic, event.id, event.encode())
        for event in events
    ]
    options = {"replay": from_file, "partitions": min(2, run.brokers), "hosted": name == "cluster" and not lacking}

    with running_rig(tmp_path, (*services.ENGINE, services.GATEWAY), run.brokers, **options) as rig:
        settings, chaos = rig.stack.settings, Faults(rig, rng, longest_seconds=25 if count else 2)
        send, started = Sender(settings, records, 3 * len(faults)), time.monotonic()
        followers = [Follower(rig.stack, user) for user in USERS]
        for number, fault in enumerate(faults, start=1):
            print(
                f"{name}: fault {number} of {len(faults)}, at {time.monotonic() - started:.0f} s: {fault}", flush=True
            )
            chaos.strike(fault, send)
            send.send_up_to(3 * number)
            chaos.await_recovery()
            for follower in followers:
                follower.read_on()
        chaos.settle()
        findings = audit(settings)
        assert findings.differences == []
        # A live timetable could issue a command in mid-check, so the sequencer is stopped first.
        for child in rig.stack.children.values():
            if child.command[-1] == "sequencer":
                child.kill()
        with Client(settings, "chaos") as client:
            client.settle({})
            sent = Counter((event.source, event.id) for event in events)
            journalled = Counter((entry.source, entry.id) for entry in journal_of(client))
            assert {name: count for name, count in journalled.items() if not name[0].startswith("linepack/")} == sent
            published = assert_equals_memory(client, STRAY)
            charges = {value: json.loads(value)["id"] for value in client.values([topics.CHARGES]) if value != STRAY}
        for follower in followers:
            follower.assert_is_given(parsed(published))
    assert len(set(charges.values())) == len(charges) > 0
    if from_file:
        assert published == list(memory.replay(events, timetable=True))
    print(f"{name}: {len(faults)} faults; {len(events)} messages; {len(published)} results; {findings.resends} resends")
    if lacking:
        pytest.skip(f"all passed but {', '.join(lacking)}: {min(lacking.values())}")
