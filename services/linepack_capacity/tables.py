from datetime import date
from decimal import Decimal
from typing import NamedTuple

from linepack_machine.state import Table


class Pool(NamedTuple):
    """One ASEP, or several related ones, with what they can carry on a Day. `aseps` is sorted."""

    gas_day: date
    first_asep: str
    aseps: tuple[str, ...]
    capability_kwh: int
    estimated_delivery_kwh: int | None
    possible_increase_kwh: int
    determined_kwh: int


class Nomination(NamedTuple):
    gas_day: date
    asep: str
    user: str
    quantity_kwh: int


class InterruptibleHolding(NamedTuple):
    gas_day: date
    asep: str
    user: str
    quantity_kwh: int


class Curtailment(NamedTuple):
    """The last factor sent for a set of ASEPs, which `pool` identifies."""

    gas_day: date
    pool: str
    aseps: tuple[str, ...]
    factor: Decimal


POOLS = Table("pools", Pool, scope=("gas_day",), key=("first_asep",))
NOMINATIONS = Table("nominations", Nomination, scope=("gas_day",), key=("asep", "user"), group=("asep",))
INTERRUPTIBLE = Table(
    "interruptible_holdings", InterruptibleHolding, scope=("gas_day",), key=("asep", "user"), group=("asep",)
)
CURTAILMENTS = Table("curtailments", Curtailment, scope=("gas_day",), key=("pool",))

TABLES = (POOLS, NOMINATIONS, INTERRUPTIBLE, CURTAILMENTS)
