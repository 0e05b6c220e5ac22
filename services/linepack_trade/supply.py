"""What zones and ASEPs have left as a round is allocated, and the order in which it is drawn on."""

from dataclasses import dataclass, field
from fractions import Fraction
from itertools import product
from typing import Literal

from msgspec import Struct

from linepack_contracts.base import Step
from linepack_domain.ladder import Miss
from linepack_market.book import Bid

Source = Literal["unsold", "surrendered"]
SOURCES: tuple[Source, ...] = ("unsold", "surrendered")


@dataclass(slots=True)
class ZoneSupply:
    name: str
    relevant: bool
    left_kwh: int
    given_kwh: int
    merit_order: list["AsepSupply"] = field(default_factory=list)
    last_price: Fraction | None = None

    @property
    def donors(self) -> list["AsepSupply"]:
        """IIC1.1.7(m): only Non-Recipients give to other zones."""
        return [asep for asep in self.merit_order if asep.headroom_kwh is None]


@dataclass(slots=True)
class AsepSupply:
    """`headroom_kwh` is what a Recipient can still take. A Non-Recipient has none."""

    name: str
    zone: ZoneSupply
    headroom_kwh: int | None
    stock: dict[Source, int]

    @property
    def room_kwh(self) -> int:
        """IIC1.1.7(j)(iv): up to a Recipient's nodal maximum, or a Non-Recipient's unsold and surrendered capacity."""
        if self.headroom_kwh is None:
            return self.stock["unsold"] + self.stock["surrendered"]
        return max(0, self.headroom_kwh)


class Draw(Struct, frozen=True, gc=False):
    """Capacity taken from an ASEP. `price` is what each kWh taken earns its holder."""

    asep: str
    source: Source
    kwh: int
    price: Fraction
    rate: str


class Demand(Struct):
    """A bid in the round, with all that has happened to it."""

    bid: Bid
    asep: AsepSupply
    got_kwh: int = 0
    draws: list[Draw] = []
    basis: list[Step] = []
    miss: Miss | None = None

    @property
    def wanted_kwh(self) -> int:
        return self.bid.quantity_kwh - self.got_kwh

    def receive(self, kwh: int) -> None:
        self.got_kwh += kwh
        if self.asep.headroom_kwh is not None:
            self.asep.headroom_kwh -= kwh


def draw(aseps: list[AsepSupply], kwh: int, price: Fraction, rate: str = "1") -> list[Draw]:
    """IIC1.1.7(j)(iii), IIC1.1.7(l)(iii)(4): all unsold capacity in merit order, then surrenders, as far as they go."""
    draws = []
    for source, asep in product(SOURCES, aseps):
        if not kwh:
            break
        if taken_kwh := min(kwh, asep.stock[source]):
            asep.stock[source] -= taken_kwh
            kwh -= taken_kwh
            draws.append(Draw(asep.name, source, taken_kwh, price, rate))
    return draws


def describe(draws: list[Draw]) -> list[str]:
    return [f"{one.kwh:,} kWh {one.source} at {one.asep}" for one in draws] or ["none that is unsold or surrendered"]
