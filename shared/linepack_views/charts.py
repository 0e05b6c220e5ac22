"""The geometry of each chart, which the templates draw as SVG."""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

from linepack_contracts.products import PRODUCTS
from linepack_domain.basis import show_gbp, show_kwh, show_price
from linepack_views.units import short_gbp, short_kwh
from linepack_views.views import Result, Side

WIDTH, HEIGHT = 960, 300
LEFT, RIGHT, TOP, BOTTOM = 84, 930, 16, 254
BAR_GAP = 26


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


def stack(side: Side) -> Chart:
    rungs = side.stack.data["rungs"]
    product = PRODUCTS[side.stack.data["product"]]
    offers = product.of_offers
    x = Scale([sum(rung["requested_kwh"] for rung in rungs)], LEFT, RIGHT)
    y = Scale([float(rung["price"]) * 1.1 for rung in rungs], BOTTOM, TOP)
    across = "Quantity offered, cheapest first" if offers else "Quantity bid for, highest price first"
    chart = Chart(x.labels(short_kwh), y.labels(lambda price: f"{price:.4g}"), across, "Price, p/kWh")
    start = 0
    for rung in rungs:
        asked = rung["requested_kwh"]
        got = rung["allocated_kwh"]
        top = min(y(float(rung["price"])), BOTTOM - 2)
        title = f"{show_price(rung['price'])}: {show_kwh(got)} accepted of {show_kwh(asked)}"
        chart.boxes.append(Box("missed", x(start), x(start + asked), top, BOTTOM, title))
        if got:
            chart.boxes.append(Box("won", x(start), x(start + min(got, asked)), top, BOTTOM, title))
        start += asked
    if side.result.data["allocated_kwh"]:
        last = [rung["price"] for rung in rungs if rung["allocated_kwh"]][-1]
        # A rung may cover several prices, so the exact one comes from the statistics, where they are of winners only.
        exact = side.result.data["highest_price" if offers else "lowest_price"]
        price = last if product.prices_of_all_bids else exact
        level = y(float(price))
        chart.lines.append(("limit", [(LEFT, level), (RIGHT, level)]))
        chart.note = (level, f"Cut-off: {show_price(price)}")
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
