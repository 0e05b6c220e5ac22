"""Run more markets with --seeds 0:1000, or one that failed with --seeds N:N+1."""

from datetime import timedelta

import pytest

from linepack import memory, services
from linepack_contracts.catalogue import INBOUND, OUTBOUND
from linepack_machine import state
from linepack_runtime import journal
from tests.support.bills import assert_billed_once
from tests.support.generated import generated_market
from tests.support.generated_auctions import auction_market, played_auctions
from tests.support.interconnection import PointMarket, got
from tests.support.market import parsed
from tests.support.played import published
from tests.support.simulation import SimulatedStorage, World


@pytest.fixture(autouse=True)
def small_scale(monkeypatch):
    """So that a small market drops scopes from memory, and has runs of entries to jump."""
    monkeypatch.setattr(state, "IDLE_WORK", 30)
    monkeypatch.setattr(journal, "LONG_RUN", 3)


def test_crashes_repeats_delays_stale_copies_and_restores_change_no_result(seed):
    events, world = generated_market(seed), World(seed, fault_rate=0.04)
    assert world.play(events) == published(seed), f"seed {seed}"
    assert world.faults > 100
    assert_billed_once(parsed(world.results()))


def test_nor_do_they_in_auctions_at_interconnection_points(auction_seed):
    events, world = auction_market(auction_seed), World(auction_seed, fault_rate=0.04)
    assert world.play(events) == list(memory.replay(events, timetable=True)), f"seed {auction_seed}"
    assert world.faults > 40


@pytest.mark.parametrize("down", [["sequencer"], ["interconnection"], services.ENGINE], ids="+".join)
def test_an_outage_across_the_gates_of_a_clock_and_a_uniform_auction_loses_no_bid_and_no_round(down):
    market = PointMarket(start="2026-01-19", timetable=True)
    market.at("2026-01-19", "10:59").plan("alder", {"0.01": 100, "0.02": 70})
    market.demand("birch", 1, 30)
    market.at("2026-01-19", "12:59").demand("birch", 2, 30)
    market.at("2026-01-19", "14:59").demand("birch", 3, 30)
    market.at("2026-01-19", "15:59").ip_bid("cedar", "c", 9, day="2026-01-20")
    market.at("2026-01-19", "16:01").ip_bid("cedar", "late", 9, day="2026-01-20")
    events = [one._replace(time=one.time + timedelta(milliseconds=n)) for n, one in enumerate(market.events())]
    world = World(0, fault_rate=0)
    for event in events:
        world.down = set(down) if event.data.topic == "bid.submitted" else set()
        world.send(event)
        world.run(1)
    assert not got(parsed(world.results()))
    world.down = set()
    world.drain()
    assert got(parsed(world.results())) == {"alder": 70, "birch": 30, "c": 9}
    assert world.results() == list(memory.replay(events, timetable=True))


@pytest.mark.first_seeds
def test_the_simulation_notices_an_outbox_that_forgets():
    class Forgetful(SimulatedStorage):
        async def unsent(self, after):
            found = await super().unsent(after)
            return found and (found[0], [one for one in found[1] if one.topic != "instruction.answered"])

    events = generated_market(0)
    whole = set(published(0))
    # A restore can happen to send again what was forgotten, so not every run shows the loss.
    assert any(set(World(seed, fault_rate=0.15, storage=Forgetful).play(events)) < whole for seed in range(5))


@pytest.mark.first_seeds
def test_generated_markets_reach_every_type_of_message_and_kind_of_charge():
    markets = [generated_market(seed) for seed in range(6)] + [auction_market(seed) for seed in (0, 4)]
    outputs = [published(seed) for seed in range(6)] + [played_auctions(seed).published for seed in (0, 4)]
    results = parsed(value for values in outputs for value in values)
    assert {event.data.type for events in markets for event in events} == INBOUND.keys() - {"allocation.requested"}
    assert {result["type"] for result in results} == OUTBOUND.keys() - {"message.refused", "message.repeated"}
    assert len({charge["kind"] for charge in results.of("charge.raised")}) == 19
    assert not results.of("instruction.rejected", reason="internal_error")
