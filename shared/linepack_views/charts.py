"""The geometry of each chart, which the templates draw as SVG."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from linepack_contracts.products import PRODUCTS
from linepack_domain.basis import show_gbp, show_price
from linepack_domain.narration import plain_number
from linepack_views.units import short_count, short_gbp, short_kwh
from linepack_views.views import Result, Side

WIDTH, HEIGHT = 960, 300
LEFT, RIGHT, TOP, BOTTOM = 84, 930, 16, 254
BAR_GAP = 26
MOST_LABELS = 8
FEWEST_SLOTS = 5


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
    rungs: Sequence[tuple[Decimal, int, int]], unit: str, least: int, *titles: str
) -> tuple[Chart, Scale, Scale]:
    """Each rung is a price, the quantity put forward at it, and what that got. The width is at least `least`."""
    x = Scale([least, sum(asked for _, asked, _ in rungs)], LEFT, RIGHT)
    y = Scale([1.1 * float(price) for price, _, _ in rungs], BOTTOM, TOP)
    chart = Chart(
        x.labels(short_kwh if unit == "kWh" else short_count), y.labels("{:.4g}".format), titles[0], titles[1]
    )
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


def clock(rounds: Sequence[Any], unit: str) -> Chart:
    """A bar for each round's `demand`, at its `premium`, against a line for its `quantity`."""
    y = Scale([1.1 * max(one.demand, one.quantity) for one in rounds], BOTTOM, TOP)
    width = (RIGHT - LEFT) / max(FEWEST_SLOTS, len(rounds))
    chart = Chart([], y.labels(short_count), "Round, and its premium", f"Demand, {unit}")
    stride = math.ceil(len(rounds) / MOST_LABELS)
    limit = []
    for index, one in enumerate(rounds):
        start = LEFT + index * width
        left, right = round(start + 0.15 * width, 2), round(start + 0.85 * width, 2)
        premium = plain_number(one.premium)
        title = f"Round {one.round}, at a premium of {premium}: demand of {one.demand:,} for {one.quantity:,} {unit}"
        within = y(min(one.demand, one.quantity))
        chart.boxes.append(Box("won", left, right, BOTTOM, within, title))
        if one.demand > one.quantity:
            chart.boxes.append(Box("over", left, right, within, y(one.demand), title))
        limit += [(round(start, 1), y(one.quantity)), (round(start + width, 1), y(one.quantity))]
        if index % stride == 0:
            chart.x_labels.append((round(start + width / 2, 1), f"{one.round}: {premium}"))
    chart.lines.append(("limit", limit))
    return chart


def _over_month(values: list[float], show: Callable[[float], str], title: str) -> tuple[Chart, Scale]:
    y = Scale(values, BOTTOM, TOP)
    return Chart([(_day_x(day), str(day)) for day in range(1, 32, 2)], y.labels(show), "Day of the month", title), y


def _day_x(day: float) -> float:
    return round(LEFT + (day - 0.5) * (RIGHT - LEFT) / 31, 1)


def _day_of(result: Result) -> int:
    return date.fromisoformat(result.data["gas_day"]).day


def imbalances(settled: list[Result]) -> Chart:
    signs = [-1 if one.data["imbalance_kwh"] < 0 else 1 for one in settled]
    reach = [
        sign * max(abs(one.data["imbalance_kwh"]), one.data["tolerance_kwh"])
        for sign, one in zip(signs, settled, strict=True)
    ]
    chart, y = _over_month(reach, short_kwh, "Surplus (+) or deficit (-)")
    for sign, one in zip(signs, settled, strict=True):
        left, right = _day_x(_day_of(one) - 0.35), _day_x(_day_of(one) + 0.35)
        whole = one.data["imbalance_kwh"]
        tolerance = y(sign * one.data["tolerance_kwh"])
        within = y(whole - sign * one.data["excess_kwh"])
        chart.boxes.append(Box("won", left, right, y(0), within, one.headline, one.id))
        chart.boxes.append(Box("over", left, right, within, y(whole), one.headline, one.id))
        chart.lines.append(("mark", [(left - 3, tolerance), (right + 3, tolerance)]))
    return chart


def indebtedness(assessed: list[Result]) -> Chart:
    figures = [(one, float(one.data["indebtedness_gbp"]), float(one.data["cash_call_limit_gbp"])) for one in assessed]
    chart, y = _over_month([max(debt, limit) for _, debt, limit in figures], short_gbp, "Indebtedness")
    for one, debt, limit in figures:
        left, right = _day_x(_day_of(one) - 0.35), _day_x(_day_of(one) + 0.35)
        chart.boxes.append(Box("won", left, right, y(0), y(min(debt, limit)), one.headline, one.id))
        chart.boxes.append(Box("over", left, right, y(min(debt, limit)), y(debt), one.headline, one.id))
    edges = [(_day_x(_day_of(one) + side), y(limit)) for one, _, limit in figures for side in (-0.5, 0.5)]
    chart.lines.append(("limit", edges))
    return chart


def cash_out(days: list[Any]) -> Chart:
    """Each Day has a `gas_day`, an `amount_gbp`, a `billed_gbp` or None, and says whether it `differs`."""
    amounts = [float(amount) for one in days for amount in (one.amount_gbp, one.billed_gbp or 0)]
    chart, y = _over_month(amounts, short_gbp, "Payable (+) or receivable (-)")
    for one in days:
        left, right = _day_x(one.gas_day.day - 0.35), _day_x(one.gas_day.day + 0.35)
        title = f"{one.gas_day}: {show_gbp(one.amount_gbp)}"
        chart.boxes.append(Box("over" if one.differs else "won", left, right, y(0), y(float(one.amount_gbp)), title))
        if one.billed_gbp is not None:
            chart.lines.append(("mark", [(x, y(float(one.billed_gbp))) for x in (left - 3, right + 3)]))
    return chart


class Ribbon(NamedTuple):
    flow: dict[str, Any]
    from_y: float
    to_y: float
    width: float


class Flows(NamedTuple):
    """`donors` and `recipients` give each ASEP's name, its total, and the top and height of its bar."""

    height: float
    donors: list[tuple[str, int, float, float]]
    recipients: list[tuple[str, int, float, float]]
    ribbons: list[Ribbon]


def flows(drawn: list[dict[str, Any]]) -> Flows:
    per_kwh = 240 / sum(flow["donor_kwh"] for flow in drawn)
    columns = []
    next_y = {}
    for end in ("donor_asep", "recipient_asep"):
        totals = Counter[str]()
        bars = []
        top = 36.0
        for flow in drawn:
            totals[flow[end]] += flow["donor_kwh"]
        for asep, kwh in sorted(totals.items()):
            bars.append((asep, kwh, top, kwh * per_kwh))
            next_y[end, asep] = top
            top += kwh * per_kwh + BAR_GAP
        columns.append(bars)
    ribbons = []
    for flow in sorted(drawn, key=lambda flow: (flow["donor_asep"], flow["recipient_asep"])):
        width = flow["donor_kwh"] * per_kwh
        ends = [(end, flow[end]) for end in ("donor_asep", "recipient_asep")]
        ribbons.append(Ribbon(flow, next_y[ends[0]] + width / 2, next_y[ends[1]] + width / 2, width))
        for place in ends:
            next_y[place] += width
    return Flows(276 + BAR_GAP * max(map(len, columns)), columns[0], columns[1], ribbons)
