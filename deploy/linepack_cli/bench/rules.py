"""The rules by themselves, in memory."""

from collections.abc import Iterable, Iterator
from datetime import date
from functools import partial
from random import Random

from linepack import memory
from linepack.results import count_of
from linepack.script import Script
from linepack_cli.bench import markets
from linepack_cli.bench.figures import THE_SAME, Figure, compare, expect, in_turns, seconds
from linepack_contracts.parameters import EDITION
from linepack_domain.calendar import DAY, MINUTE, days
from linepack_machine.records import Entry
from linepack_runtime.memory import MemoryMarket

POINT = "Eastwick"
OPERATORS = ("Northgas", "Seapipe")
START = date(2026, 1, 6)
TECHNICAL = 10**9
COUNTERPARTIES = 20
IDLE_TICKS = 200


def _timed(market: MemoryMarket, entries: Iterable[Entry], count: int, *types: str) -> float:
    """The time taken over entries, which must give no rejection, and so many results of these types."""
    results: list[bytes] = []
    taken = seconds(results.extend, memory.results_of(entries, market))
    expect("rejections", count_of(results, "instruction.rejected"), 0)
    expect(f"results of {' and '.join(types)}", count_of(results, *types), count)
    return taken


def measure_periods(scale: float) -> Iterator[Figure]:
    names = markets.users(scale)
    script = markets.register(Script("bench").at(START - DAY), names)
    markets.pools(script, names, START)
    markets.daily_bids(script, names, START)
    script.at(START - DAY, "13:00").send("allocation.requested", product="daily_capacity", gas_day=START)
    first, *book, request = memory.sequence(script.events())

    def period(edition: int) -> float:
        market = memory.fresh_market()
        _timed(market, [first._replace(data=first.data.model_copy(update={"edition": edition})), *book], 0)
        return _timed(market, [request], len(markets.ASEPS), "pool.measured")

    rounds = in_turns(3, scale, partial(period, EDITION), partial(period, 3))
    yield compare("A national period in memory", "the same under edition 3", rounds, 1.1)


def _with_point(names: list[str]) -> Script:
    """Both adjacent operators have capacity on every Day, so that each window has three auctions."""
    script = markets.register(Script("bench").at(START), names)
    here = {"point": POINT, "unit": "kWh/d"}
    adjacent = [{"operator": operator, "currency": "GBP"} for operator in OPERATORS]
    script.send("ip.registered", direction="entry", technical=TECHNICAL, adjacent=adjacent, **here)
    for operator in (None, *OPERATORS):
        prices = {"reserve_price": "0.1", "large_step": "0.001"}
        script.send("ip.tariff_published", point=POINT, operator=operator, from_day=START, **prices)
    for operator in OPERATORS:
        span = {"first_day": START, "last_day": "2041-09-30", "quantity": TECHNICAL // 4, "sold": TECHNICAL}
        script.send("ip.adjacent_offered", operator=operator, **span, **here)
    return script


def _cycle(scale: float) -> Figure:
    names, rng = markets.users(scale), Random(0)
    script = _with_point(names)
    flows = [{"user": user, "counterparty": f"Partner {n}"} for user in names for n in range(COUNTERPARTIES)]
    for message_type in ("ip_adjacent.nominated", "ip_nomination.submitted"):
        for flow in flows:
            script.send(message_type, point=POINT, gas_day=START + DAY, quantity_kwh=rng.randrange(10**7), **flow)
    script.at(START, "23:00").send("ip.ticked")
    *entries, tick = memory.sequence(script.events())
    waiting: list[MemoryMarket] = []

    def take() -> float:
        waiting.append(market := memory.fresh_market())
        _timed(market, entries[: -len(flows)], 0)
        return _timed(market, entries[-len(flows) :], len(flows), "instruction.applied")

    def match() -> float:
        return _timed(waiting.pop(), [tick], len(flows), "ip_nomination.confirmed")

    taking, cycles = in_turns(5, scale, take, match)
    return compare(f"A cycle of {len(flows):,} nominations", "taking them", (cycles, taking), 2)


def _idle_ticks_after(day_count: int) -> partial[float]:
    """A way to time ticks with nothing to do, after some Days of the timetable with a sale and a nomination on each."""
    script = _with_point(["buyer"])
    for day in days(START, START + (day_count - 1) * DAY):
        bid = {"point": POINT, "user": "buyer", "bid_id": "b", "quantity": 1, "premium": 0, "unit": "kWh/d"}
        script.at(day, "15:45").send("ip_bid.submitted", product="ip_day_ahead", first_day=day + DAY, **bid)
        flow = {"point": POINT, "user": "buyer", "counterparty": "seller", "quantity_kwh": 1}
        script.send("ip_nomination.submitted", gas_day=day + DAY, **flow)
    script.now += MINUTE
    script.send("ip.ticked")
    entries = list(memory.sequence(script.events(), timetable=True))
    _timed(market := memory.fresh_market(), entries, day_count, "instruction.accepted")
    return partial(_timed, market, [entries[-1]._replace(source="linepack/timetable")] * IDLE_TICKS, 0)


def measure_points(scale: float) -> Iterator[Figure]:
    yield _cycle(scale)
    day_count = max(2, round(365 * scale))
    both = in_turns(9, scale, _idle_ticks_after(day_count), _idle_ticks_after(1))
    each = ([taken / IDLE_TICKS for taken in times] for times in both)
    yield compare(f"An idle tick at a point, after {day_count} Days", "one on the first Day", each, THE_SAME)
