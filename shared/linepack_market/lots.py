"""A lot is capacity that a User was paid to give up. Whoever pays for one tells capacity, which prices overruns."""

from fractions import Fraction
from typing import Literal, NamedTuple

from linepack_domain.money import Exact
from linepack_machine.context import Context
from linepack_machine.editions import replaceable

LotKind = Literal["buy_back", "constraint", "match", "trade"]


class GivenUp(NamedTuple):
    """Surrender or trade to capacity: a lot. `price` is exact, in pence for a kWh, such as `5/3`."""

    kind: LotKind
    asep: str
    user: str
    price: str
    quantity_kwh: int


@replaceable
def tell_lot(ctx: Context, kind: LotKind, asep: str, user: str, quantity_kwh: int, price: Exact) -> None:
    ctx.tell(GivenUp(kind, asep, user, str(Fraction(price)), quantity_kwh))
