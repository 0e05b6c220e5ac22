"""The auctions at interconnection points, in memory."""

from collections.abc import Iterator
from datetime import date, timedelta
from decimal import Decimal
from functools import partial
from random import Random
from statistics import median

from linepack import memory
from linepack.results import count_of
from linepack.script import Script
from linepack_cli.bench import markets
from linepack_cli.bench.figures import Figure, expect, in_turns, median_ratio, ratio, seconds, timed, under
from linepack_domain.auction_calendar import auction_calendar
from linepack_domain.calendar import DAY, MINUTE, days
from linepack_machine.records import Entry
from linepack_runtime.memory import MemoryMarket
from linepack_sequencer.sequencing import bank_holidays

POINT = "Eastwick"
OPERATORS = ("Northgas", "Seapipe")
START = date(2026, 1, 6)
TECHNICAL = 10**9
IDLE_TICKS = 200
ROUNDS = 100
YEARS = 15


def _register(script: Script, users: list[str], available: int) -> None:
    """Both operators have `available` on every Day, and have sold enough to let a yearly auction be unbundled."""
    here = {"point": POINT, "unit": "kWh/d"}
    adjacent = [{"operator": operator, "currency": "GBP"} for operator in OPERATORS]
    for user in users:
        script.send("user.registered", user=user)
    script.send("ip.registered", direction="entry", technical=TECHNICAL, adjacent=adjacent, **here)
    for operator in (None, *OPERATORS):
        prices = {"reserve_price": "0.1", "large_step": "0.001"}
        script.send("ip.tariff_published", point=POINT, operator=operator, from_day=START, **prices)
        if operator:
            span = {"first_day": START, "last_day": "2041-09-30", "quantity": available, "sold": TECHNICAL}
            script.send("ip.adjacent_offered", operator=operator, **span, **here)


def _apply(market: MemoryMarket, entries: list[Entry]) -> list[bytes]:
    results = list(memory.results_of(entries, market))
    expect("rejections", count_of(results, "instruction.rejected"), 0)
    return results


def _aged(day_count: int) -> tuple[MemoryMarket, list[Entry], float]:
    """A market after some Days of the timetable with a sale on each, an idle tick, and the time taken."""
    script = Script("bench").at(START)
    _register(script, ["buyer"], TECHNICAL // 4)
    for day in days(START, START + (day_count - 1) * DAY):
        bid = {"user": "buyer", "bid_id": "b", "quantity": 1, "premium": 0, "unit": "kWh/d"}
        script.at(day, "15:45").send(
            "ip_bid.submitted", point=POINT, product="ip_day_ahead", first_day=day + DAY, **bid
        )
    script.now += MINUTE
    script.send("ip.ticked")
    market = memory.fresh_market()
    entries: list[Entry] = []

    def replay() -> None:
        entries.extend(memory.sequence(script.events(), timetable=True))
        _apply(market, entries)

    taken = seconds(replay)
    return market, [entries[-1]._replace(source="linepack/timetable")] * IDLE_TICKS, taken


def _ticks(scale: float) -> Iterator[Figure]:
    day_count = max(2, round(365 * scale))
    aged = {"young": _aged(1), "old": _aged(day_count)}
    _, _, taken = aged["old"]
    yield timed(f"Timetable: {day_count} Days at a point, with 3 auctions in each window", taken)
    works = {}
    for name, (market, ticks, _) in aged.items():
        expect("results of idle ticks", len(_apply(market, ticks)), 0)
        works[name] = partial(seconds, partial(_apply, market, ticks))
    times = in_turns(works, rounds=9)
    microseconds = median(times["old"]) / IDLE_TICKS * 1e6
    yield under("Tick: one with nothing to do, at one point", microseconds, 1000, "µs")
    yield ratio("Tick: the same after a year, against the first Day", median_ratio(times["old"], times["young"]), 1.25)


def _yearly(scale: float) -> Iterator[Figure]:
    """Every plan has a step for each round, so every demand changes in each. Short windows fit them all in."""
    users = markets.users(scale)
    script = Script("bench").at(START)
    gaps = {"ip_round_minutes": 10, "ip_round_gap_minutes": 10}
    script.send("parameters.set", **gaps)
    _register(script, users, available=0)
    calendar = auction_calendar(bank_holidays().data.model_copy(update=gaps))
    sitting = calendar.sitting("ip_yearly", date(2026, 7, 1))
    script.now = sitting.published
    script.send("ip.ticked")
    share = TECHNICAL // len(users)
    steps = [{"up_to_premium": Decimal(n).scaleb(-3), "quantity": share + ROUNDS - n} for n in range(ROUNDS - 2)]
    steps.append({"up_to_premium": 1, "quantity": share // 2})
    for first_day in sitting.first_days:
        for user in users:
            auction = {"point": POINT, "product": "ip_yearly", "first_day": first_day, "unit": "kWh/d"}
            script.send("ip_plan.submitted", user=user, steps=steps, **auction)
    first = sitting.first_window.opens.date()
    windows = [window for day in days(first, first + 5 * DAY) for window in calendar.round_windows(first, day)]
    for script.now in (time for window in windows[:ROUNDS] for time in window):
        script.send("ip.ticked")
    entries = list(memory.sequence(script.events()))
    results: list[bytes] = []
    taken = seconds(lambda: results.extend(_apply(memory.fresh_market(), entries)))
    yearly = [result for result in results if b'"product":"ip_yearly"' in result]
    expect("rounds", count_of(yearly, "ip_round.closed"), YEARS * ROUNDS)
    expect("allocations", count_of(yearly, "ip_bid.allocated"), YEARS * len(users))
    yield under(f"Clock: {YEARS} yearly auctions, with {len(users)} Users' plans and {ROUNDS} rounds", taken, 10)


def _day_ahead(users: list[str]) -> list[Entry]:
    """Ten bids from each User in two linked auctions, for twice what there is."""
    rng = Random(0)
    script = Script("bench").at(START, "15:30")
    _register(script, users, TECHNICAL * 3 // 4)
    script.send("ip.ticked")
    auction = {"point": POINT, "product": "ip_day_ahead", "first_day": START + DAY, "unit": "kWh/d"}
    most = 4 * TECHNICAL // (10 * len(users))
    for user in users:
        for number in range(10):
            terms = {"quantity": rng.randint(1, most), "premium": Decimal(rng.randint(0, 999)).scaleb(-4)}
            script.send(
                "ip_bid.submitted",
                user=user,
                bid_id=str(number),
                bundled_with=OPERATORS[number % 2],
                **terms,
                **auction,
            )
    script.now += timedelta(minutes=30)
    script.send("ip.ticked")
    return list(memory.sequence(script.events()))


def _taking_and_clearing(entries: list[Entry]) -> float:
    market = memory.fresh_market()
    bids = sum(entry.data.type == "ip_bid.submitted" for entry in entries)
    _apply(market, entries[: -bids - 1])
    results: list[bytes] = []
    taken = seconds(lambda: results.extend(_apply(market, entries[-bids - 1 :])))
    expect("results of bids", count_of(results, "ip_bid.allocated", "ip_bid.unsuccessful"), bids)
    return taken


def _uniform(scale: float) -> Iterator[Figure]:
    few, many = markets.users(scale), markets.users(10 * scale)
    times = in_turns({len(users): partial(_taking_and_clearing, _day_ahead(users)) for users in (few, many)}, rounds=3)
    for count, taken in times.items():
        yield timed(f"Uniform price: taking and clearing {10 * count:,} bids", *taken)
    yield ratio("Uniform price: ten times the bids", median_ratio(times[len(many)], times[len(few)]), 15)


def measure(scale: float) -> Iterator[Figure]:
    for benchmark in (_ticks, _yearly, _uniform):
        yield from benchmark(scale)
