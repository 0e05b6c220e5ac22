"""The geometry of each chart, which the templates draw as SVG."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from linepack_contracts.products import PRODUCTS
from linepack_domain.basis import show_gbp, show_price
from linepack_domain.narration import plain_number
from linepack_views.results import Side
from linepack_views.units import short_count, short_gbp, short_kwh
from linepack_views.views import Result

WIDTH, HEIGHT = 960, 300
LEFT, RIGHT, TOP, BOTTOM = 84, 930, 16, 254
MOST_LABELS = 8
FEWEST_SLOTS = 5
_DAYS = [str(day) if day % 2 else "" for day in range(1, 32)]


class Scale:
    """From zero or below to the highest value, with round ticks."""

    def __init__(self, values: Iterable[float], start: float, end: float) -> None:
        spread = [0.0, *values]
        rough = (max(spread) - min(spread) or 1) / 5
        power = 10.0 ** math.floor(math.log10(rough))
        stride = next(power * size for size in (1, 2, 5, 10) if power * size >= rough)
        first = math.floor(min(spread) / stride)
        self.ticks = [n * stride for n in range(first, max(first + 1, math.ceil(max(spread) / stride)) + 1)]
        self._start, self._end = start, end

    def __call__(self, value: float) -> float:
        low, high = self.ticks[0], self.ticks[-1]
        return round(self._start + (value - low) / (high - low) * (self._end - self._start), 1)

    def labels(self, show: Callable[[float], str]) -> list[tuple[float, str]]:
        return [(self(tick), show(tick)) for tick in self.ticks]


class Box(NamedTuple):
    style: str
    left: float
    right: float
    one_end: float
    other_end: float
    title: str
    result_id: str | None = None


@dataclass
class Chart:
    x_labels: list[tuple[float, str]]
    y_labels: list[tuple[float, str]]
    x_title: str
    y_title: str
    boxes: list[Box] = field(default_factory=list)
    lines: list[tuple[str, list[tuple[float, float]]]] = field(default_factory=list)
    note: tuple[float, str] | None = None


def _ladder(
    rungs: Sequence[tuple[Decimal, int, int]], unit: str, least: int, across: str, up: str
) -> tuple[Chart, Scale, Scale]:
    """Each rung is a price, the quantity put forward at it, and what that got. The width is at least `least`."""
    x = Scale([least, sum(asked for _, asked, _ in rungs)], LEFT, RIGHT)
    y = Scale([1.1 * float(price) for price, _, _ in rungs], BOTTOM, TOP)
    chart = Chart(x.labels(short_kwh if unit == "kWh" else short_count), y.labels("{:.4g}".format), across, up)
    start = 0
    for price, asked, got in rungs:
        top = min(y(float(price)), BOTTOM - 2)
        title = f"At {plain_number(price)}: {got:,} accepted of {asked:,} {unit}"
        chart.boxes.append(Box("missed", x(start), x(start + asked), top, BOTTOM, title))
        if got:
            chart.boxes.append(Box("won", x(start), x(start + min(got, asked)), top, BOTTOM, title))
        start += asked
    return chart, x, y


def stack(side: Side) -> Chart:
    rungs = [(Decimal(one["price"]), one["requested_kwh"], one["allocated_kwh"]) for one in side.stack.data["rungs"]]
    offers = PRODUCTS[side.stack.data["product"]].of_offers
    across = "Quantity offered, cheapest first" if offers else "Quantity bid for, highest price first"
    chart, _, y = _ladder(rungs, "kWh", 0, across, "Price, p/kWh")
    if side.cut_off is not None:
        level = y(float(side.cut_off))
        chart.lines.append(("limit", [(LEFT, level), (RIGHT, level)]))
        chart.note = (level, f"Cut-off: {show_price(side.cut_off)}")
    return chart


def uniform(bids: Sequence[tuple[Decimal, int, int]], quantity: int, unit: str) -> Chart:
    """Each bid is its premium, its quantity and what it got. They are drawn from the highest premium down."""
    rungs = sorted(bids, key=lambda bid: (-bid[0], not bid[2]))
    chart, x, _ = _ladder(rungs, unit, quantity, f"Quantity bid for, highest premium first, {unit}", "Premium")
    chart.lines.append(("limit", [(x(quantity), TOP), (x(quantity), BOTTOM)]))
    return chart


class Bar(NamedTuple):
    """Its `slot` counts from 1. What lies between `within` and `whole` is over, and any `level` is a line across it."""

    slot: int
    within: float
    whole: float
    level: float | None
    title: str
    result_id: str | None = None


def _bars(
    bars: list[Bar], line: str, show: Callable[[float], str], up: str, slots: Sequence[str] = _DAYS, across: str = "Day"
) -> Chart:
    """`line` is the style of the levels, and `slots` has each slot's label. `up` and `across` name the axes."""
    y = Scale([1.1 * value for bar in bars for value in (bar.whole, bar.level or 0)], BOTTOM, TOP)

    def x(slot: float) -> float:
        return round(LEFT + (slot - 0.5) * (RIGHT - LEFT) / len(slots), 1)

    chart = Chart([(x(slot), label) for slot, label in enumerate(slots, start=1) if label], y.labels(show), across, up)
    for slot, within, whole, level, title, result_id in bars:
        chart.boxes.append(Box("won", x(slot - 0.35), x(slot + 0.35), y(0), y(within), title, result_id))
        if within != whole:
            chart.boxes.append(Box("over", x(slot - 0.35), x(slot + 0.35), y(within), y(whole), title, result_id))
        if level is not None:
            chart.lines.append((line, [(x(slot - 0.5), y(level)), (x(slot + 0.5), y(level))]))
    return chart


def clock(rounds: Sequence[Any], unit: str) -> Chart:
    """A bar for each round's `demand`, at its `premium`, against a line for its `quantity`."""
    bars, slots = [], [""] * max(FEWEST_SLOTS, len(rounds))
    for index, one in enumerate(rounds):
        premium = plain_number(one.premium)
        title = f"Round {one.round}, at a premium of {premium}: demand of {one.demand:,} for {one.quantity:,} {unit}"
        bars.append(Bar(index + 1, min(one.demand, one.quantity), one.demand, one.quantity, title))
        slots[index] = "" if index % math.ceil(len(rounds) / MOST_LABELS) else f"{one.round}: {premium}"
    return _bars(bars, "limit", short_count, f"Demand, {unit}", slots, "Round, and its premium")


def _on_its_day(result: Result, within: float, whole: float, level: float) -> Bar:
    return Bar(date.fromisoformat(result.data["gas_day"]).day, within, whole, level, result.headline, result.id)


def imbalances(settled: list[Result]) -> Chart:
    bars = []
    for one in settled:
        sign = -1 if (whole := one.data["imbalance_kwh"]) < 0 else 1
        bars.append(_on_its_day(one, whole - sign * one.data["excess_kwh"], whole, sign * one.data["tolerance_kwh"]))
    return _bars(bars, "mark", short_kwh, "Surplus (+) or deficit (-)")


def indebtedness(assessed: list[Result]) -> Chart:
    figures = [(one, float(one.data["indebtedness_gbp"]), float(one.data["cash_call_limit_gbp"])) for one in assessed]
    bars = [_on_its_day(one, min(debt, limit), debt, limit) for one, debt, limit in figures]
    return _bars(bars, "limit", short_gbp, "Indebtedness")


def cash_out(days: list[Any]) -> Chart:
    """Each Day has a `gas_day`, an `amount_gbp`, a `billed_gbp` or None, and says whether it `differs`."""
    bars = []
    for one in days:
        ours, billed = float(one.amount_gbp), None if one.billed_gbp is None else float(one.billed_gbp)
        title = f"{one.gas_day}: {show_gbp(one.amount_gbp)}"
        bars.append(Bar(one.gas_day.day, 0 if one.differs else ours, ours, billed, title))
    return _bars(bars, "mark", short_gbp, "Payable (+) or receivable (-)")
