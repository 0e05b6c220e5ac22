"""What Users send: bids, limits, trade notices and transfers."""

from datetime import date
from typing import Any, ClassVar, Self

from pydantic import ConfigDict, model_validator

from linepack_contracts import topics
from linepack_contracts.base import Inbound
from linepack_contracts.products import PRODUCTS, ProductName
from linepack_contracts.values import BidKind, Day, Direction, Kwh, Month, Name, Price


class ForProduct(Inbound):
    """A message about one product on one Day or in one month."""

    product: ProductName
    gas_day: Day | None = None
    month: Month | None = None

    @property
    def route(self) -> str:
        return f"{self.type}/{self.product}"

    @property
    def first_day(self) -> date:
        """The Day, or the first Day of the month."""
        return self.gas_day or date.fromisoformat(f"{self.month}-01")

    def _fields(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        return (("month",), ("gas_day",)) if PRODUCTS[self.product].period == "month" else (("gas_day",), ("month",))

    @model_validator(mode="after")
    def _fits_its_product(self) -> Self:
        needed, foreign = self._fields()
        for name in needed:
            if getattr(self, name) is None:
                raise ValueError(f"{name} is required for {self.product}")
        for name in foreign:
            if getattr(self, name) is not None:
                raise ValueError(f"{name} is not a field of {self.product}")
        return self


class AboutBid(ForProduct):
    topic = topics.BIDS

    user: Name
    bid_id: Name


def _add_product_rules(schema: dict[str, Any]) -> None:
    schema["allOf"] = [
        {
            "if": {"properties": {"product": {"const": product}}},
            "then": {"required": list(needed), "properties": {name: {"type": "null"} for name in foreign}},
        }
        for product, (needed, foreign) in ((name, one.bid_fields) for name, one in PRODUCTS.items())
    ]


class BidSubmitted(AboutBid):
    """A bid, or for `daily_surrender` an offer. A `bid_id` is used once per User, product and Day or month."""

    type = "bid.submitted"
    model_config = ConfigDict(json_schema_extra=_add_product_rules)

    quantity_kwh: Kwh
    price: Price
    asep: Name | None = None
    direction: Direction | None = None
    minimum_kwh: Kwh | None = None
    kind: BidKind | None = None

    def _fields(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        return PRODUCTS[self.product].bid_fields


class BidAmended(AboutBid):
    """Replaces a live bid's quantity, price and minimum, and sends it to the back of the order of receipt."""

    type = "bid.amended"

    quantity_kwh: Kwh
    price: Price
    minimum_kwh: Kwh | None = None


class BidWithdrawn(AboutBid):
    """Takes a live bid out of the book."""

    type = "bid.withdrawn"


class LimitsSet(Inbound):
    """The User's own guard against a slip. One left out is no limit.

    They hold for bids for daily and interruptible capacity, and for all bids at interconnection points.
    """

    type = "limits.set"
    topic = topics.BIDS

    user: Name
    max_price: Price | None = None
    max_quantity_kwh: Kwh | None = None


class TradeNotice(Inbound):
    topic = topics.BIDS

    user: Name
    asep: Name
    month: Month


class TradeInterestNotified(TradeNotice):
    """The User means to bid at a Recipient ASEP."""

    type = "trade.interest_notified"


class TradeSurrenderNotified(TradeNotice):
    """The most monthly capacity that the User will give up in the trade. Replaces its earlier notice."""

    type = "trade.surrender_notified"

    quantity_kwh: Kwh


class BetweenParties(Inbound):
    """A message about a transfer of any kind. `sender` is the field that names the party whose message it is."""

    topic = topics.TRANSFERS
    sender: ClassVar[str] = "transferee"

    transfer_id: Name
    transferor: Name
    transferee: Name

    def identifying_fields(self) -> dict[str, Any]:
        return {"user": getattr(self, self.sender), **super().identifying_fields()}


class AboutTransfer(BetweenParties):
    quantity_kwh: Kwh
    first_day: Day
    last_day: Day


class TransferNotified(AboutTransfer):
    """The transferor's notice of a transfer of imbalance tolerance."""

    type = "transfer.notified"
    sender = "transferor"

    direction: Direction


class TransferConfirmed(AboutTransfer):
    """The transferee's confirmation, with the same details as the notice."""

    type = "transfer.confirmed"

    direction: Direction


class TransferElected(AboutTransfer):
    """The transferee's election to keep tolerance that it had from a terminated User."""

    type = "transfer.elected"


class CapacityTransferNotified(AboutTransfer):
    """The transferor's notice of a transfer of firm entry capacity."""

    type = "capacity_transfer.notified"
    sender = "transferor"

    asep: Name


class CapacityTransferConfirmed(AboutTransfer):
    """The transferee's confirmation, with the same details as the notice. The capacity then moves at once."""

    type = "capacity_transfer.confirmed"

    asep: Name


class CallingOff(Inbound):
    """`user` is the party that sends it: the transferor or the transferee."""

    topic = topics.TRANSFERS
    user: Name
    transfer_id: Name
    transferor: Name


class TransferCancelled(CallingOff):
    """Either party calls off a transfer of tolerance that is not yet confirmed. Its id stays used."""

    type = "transfer.cancelled"


class CapacityTransferCancelled(CallingOff):
    """Either party calls off a transfer of capacity that is not yet confirmed. Its id stays used."""

    type = "capacity_transfer.cancelled"
