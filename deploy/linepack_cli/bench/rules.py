"""The rules by themselves, in memory."""

from collections.abc import Callable, Iterable, Iterator
from datetime import date
from decimal import Decimal
from functools import partial
from random import Random
from statistics import median

from linepack import memory, services
from linepack.results import count_of
from linepack.script import Script
from linepack_cli.bench import markets
from linepack_cli.bench.figures import (
    ABOUT_TEN_TIMES,
    THE_SAME,
    Figure,
    expect,
    in_turns,
    median_ratio,
    ratio,
    rounds_at,
    seconds,
    timed,
)
from linepack_contracts.parameters import EDITION
from linepack_domain.calendar import DAY, days, gas_year_days
from linepack_domain.ladder import Claim, ladder
from linepack_machine.records import Entry
from linepack_runtime.memory import MemoryMarket

ROUNDS = 3
ASSESSMENTS = 9
# Each User is assessed by itself, so this share of them shows what history costs, and is much quicker to build.
ASSESSED_SHARE = 0.1


def _timed(market: MemoryMarket, entries: Iterable[Entry]) -> tuple[float, list[bytes]]:
    results: list[bytes] = []
    return seconds(lambda: results.extend(memory.results_of(entries, market))), results


def _ladders(scale: float) -> Iterator[Figure]:
    rng = Random(0)
    count = round(100_000 * scale)
    quantities = [rng.randint(1_000_000, 9_000_000) for _ in range(count)]
    distinct = [Decimal(n).scaleb(-4) for n in rng.sample(range(1, 10 * count), count)]
    for prices, label in ((distinct, "distinct prices"), ([Decimal("0.0500")] * count, "one price")):
        claims = [Claim(n, price, kwh, 100_000) for n, (price, kwh) in enumerate(zip(prices, quantities, strict=True))]
        for divisor, filled in ((1, "all filled"), (2, "half filled")):
            run = partial(ladder, sum(quantities) // divisor, claims, highest_first=True)
            yield timed(f"Ladder: {count:,} bids, {label}, {filled}", *(seconds(run) for _ in range(ROUNDS)))


def _first_period(entries: list[Entry], edition: int) -> Callable[[], float]:
    """Gives a way to time the last entry again and again, in a market that starts on an edition."""
    start = entries[0]._replace(data=entries[0].data.model_copy(update={"edition": edition}))

    def run() -> float:
        market = memory.fresh_market()
        expect("rejections", count_of(memory.results_of([start, *entries[1:-1]], market), "instruction.rejected"), 0)
        return _timed(market, entries[-1:])[0]

    return run


def _periods(scale: float) -> Iterator[Figure]:
    """Times a first period, and the third to fifth, in which nothing changes. The second tells those outbid."""
    names = markets.users(scale)
    script = Script("bench").at("2001-01-14")
    day = date(2001, 1, 15)
    markets.register(script, names)
    markets.pools(script, names, day)
    markets.daily_bids(script, names, day)
    for hour in range(13, 18):
        script.at(day - DAY, f"{hour}:00").send("allocation.requested", product="daily_capacity", gas_day=day)
    entries = list(memory.sequence(script.events()))
    market = memory.fresh_market()
    expect("rejections", count_of(memory.results_of(entries[:-5], market), "instruction.rejected"), 0)
    first, _, *later = (_timed(market, [request]) for request in entries[-5:])
    yield timed(f"Period: a national one, with all its {len(first[1]):,} results", first[0])
    expect("results of bids", sum(count_of(results, "bid.allocated", "bid.unsuccessful") for _, results in later), 0)
    yield timed("Period: a later one, with nothing changed", *(taken for taken, _ in later))
    del market, first, later
    now, before = in_turns(
        {one: _first_period(entries[:-4], one) for one in (EDITION, 3)}, rounds_at(scale, ROUNDS)
    ).values()
    yield ratio("Period: against the same under edition 3", median_ratio(now, before), 1.1)


def _trade_round(names: list[str]) -> Callable[[], float]:
    """Gives a way to time the same round again and again, each time in a fresh market."""
    script = Script("bench")
    markets.trade_round(script, names)
    *before, request = memory.sequence(script.events())

    def run() -> float:
        market = memory.fresh_market()
        expect("rejections", count_of(memory.results_of(before, market), "instruction.rejected"), 0)
        taken, results = _timed(market, [request])
        bids = count_of(results, "bid.allocated", "bid.unsuccessful")
        expect("results of bids", bids, 3 * len(names) * len(markets.ASEPS))
        return taken

    return run


def _trade(scale: float) -> Iterator[Figure]:
    sizes = (markets.users(scale), markets.users(10 * scale))
    times = in_turns({3 * len(names) * len(markets.ASEPS): _trade_round(names) for names in sizes}, ROUNDS)
    for bids, taken in times.items():
        yield timed(f"Trade: a round of {bids:,} bids, with all its results", *taken)
    few, many = times.values()
    yield ratio("Trade: ten times the bids", median_ratio(many, few), ABOUT_TEN_TIMES)


def _settlement(scale: float) -> Iterator[Figure]:
    names = markets.users(scale)
    script = Script("bench").at("2000-09-01")
    year = list(days(*gas_year_days(2000)))
    markets.register(script, names)
    for day in year:
        markets.settled_day(script, names, day)
    events = script.events()
    settled: list[int] = []
    taken = seconds(lambda: settled.append(count_of(memory.replay(events), "imbalance.settled")))
    expect("settlements", settled[0], len(names) * len(year))
    yield timed(f"Settlement: a Gas Year for {len(names)} Users", taken)

    # Early and late Days take turns, in two markets, so that a change in the machine's speed falls on both alike.
    entries = list(memory.sequence(events))
    per_day = len(names) + 2
    young = memory.fresh_market()
    old = memory.fresh_market()
    start = len(entries) - len(year) * per_day
    _timed(young, entries[:start])
    _timed(old, entries[: -30 * per_day])
    early, late = entries[start:], entries[-30 * per_day :]
    ratios = [
        _timed(old, late[at : at + per_day])[0] / _timed(young, early[at : at + per_day])[0]
        for at in range(0, len(late), per_day)
    ]
    yield ratio("Settlement: a Day in the last month, against one in the first", median(ratios), THE_SAME)


class _History:
    """Some years of settled Days. Only credit and tolerance are run, to keep ten years quick to build."""

    def __init__(self, names: list[str], years: int) -> None:
        self._names = names
        self._today = date(2010, 10, 1)
        self._market = MemoryMarket(services.RULE_SERVICES[name] for name in ("tolerance", "credit"))
        self._sequencer = memory.fresh_sequencer(timetable=False)
        script = Script("bench").at("2000-01-01")
        for user in names:
            script.send("user.registered", user=user)
        self._play(script)
        for day in days(self._today - 365 * years * DAY, self._today - 2 * DAY):
            self._settle(day)

    def assess(self) -> float:
        """Settles one more Day, and times the assessment that follows it."""
        self._settle(self._today - DAY)
        script = Script(f"assessment/{self._today}").at(self._today)
        script.send("assessment.requested", gas_day=self._today)
        taken, results = _timed(self._market, self._sequence(script))
        expect("assessments", count_of(results, "credit.assessed"), len(self._names))
        self._today += DAY
        return taken

    def _settle(self, day: date) -> None:
        markets.settled_day(script := Script(f"bench/{day}"), self._names, day)
        self._play(script)

    def _play(self, script: Script) -> None:
        for entry in self._sequence(script):
            self._market.apply(entry)

    def _sequence(self, script: Script) -> list[Entry]:
        entries = [entry for event in script.events() for entry in self._sequencer.admit(event, script.now)]
        self._sequencer.save()
        return entries


def _assessment(scale: float) -> Iterator[Figure]:
    names = markets.users(scale * ASSESSED_SHARE)
    times = in_turns({years: _History(names, years).assess for years in (1, 10)}, ASSESSMENTS)
    for years, taken in times.items():
        yield Figure(
            f"Credit: assessing {len(names)} Users, with {years} year(s) of history", f"{median(taken) * 1000:.0f} ms"
        )
    yield ratio("Credit: ten times the history", median_ratio(times[10], times[1]), THE_SAME)


def measure(scale: float) -> Iterator[Figure]:
    for benchmark in (_ladders, _periods, _trade, _settlement, _assessment):
        yield from benchmark(scale)
