"""Charts of the auctions at interconnection points."""

from collections.abc import Sequence
from decimal import Decimal
from math import ceil
from typing import Protocol

from linepack_domain.narration import plain_number
from linepack_views.charts import BOTTOM, LEFT, RIGHT, TOP, Box, Chart, Scale

MOST_LABELS = 8
FEWEST_SLOTS = 5


class ClosedRound(Protocol):
    round: int
    premium: Decimal
    demand: int
    quantity: int


def _short(quantity: float) -> str:
    size, letter = next(one for one in ((1e9, "bn"), (1e6, "m"), (1e3, "k"), (0, "")) if quantity >= one[0])
    return f"{quantity / (size or 1):,.4g}{letter}"


def clock(rounds: Sequence[ClosedRound], unit: str) -> Chart:
    """A bar of demand for each round, against a line for the quantity."""
    y = Scale([1.1 * max(one.demand, one.quantity) for one in rounds], BOTTOM, TOP)
    width = (RIGHT - LEFT) / max(FEWEST_SLOTS, len(rounds))
    chart = Chart([], y.labels(_short), "Round, and its premium", f"Demand, {unit}")
    stride = ceil(len(rounds) / MOST_LABELS)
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


def uniform(bids: Sequence[tuple[Decimal, int, int]], quantity: int, unit: str) -> Chart:
    """Each bid is its premium, its quantity and what it got. They are drawn from the highest premium down."""
    x = Scale([quantity, sum(asked for _, asked, _ in bids)], LEFT, RIGHT)
    y = Scale([1.1 * float(premium) for premium, _, _ in bids], BOTTOM, TOP)
    across = f"Quantity bid for, highest premium first, {unit}"
    chart = Chart(x.labels(_short), y.labels(lambda premium: f"{premium:.4g}"), across, "Premium")
    start = 0
    for premium, asked, got in sorted(bids, key=lambda bid: (-bid[0], not bid[2])):
        top = min(y(float(premium)), BOTTOM - 2)
        title = f"At a premium of {plain_number(premium)}: {got:,} allocated of {asked:,} {unit}"
        chart.boxes.append(Box("missed", x(start), x(start + asked), top, BOTTOM, title))
        if got:
            chart.boxes.append(Box("won", x(start), x(start + got), top, BOTTOM, title))
        start += asked
    chart.lines.append(("limit", [(x(quantity), TOP), (x(quantity), BOTTOM)]))
    return chart
