"""The forms for interconnection points: what each asks for, and how what was typed becomes a message."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from starlette.exceptions import HTTPException

from linepack_contracts.base import Inbound
from linepack_contracts.catalogue import INBOUND
from linepack_contracts.envelope import ContractError, read_data
from linepack_contracts.interconnection import DAY_AHEAD, ForAuction
from linepack_domain.narration import IP_TITLES, plain_number
from linepack_gateway.portal.form_steps import whole_number
from linepack_gateway.portal.wording import Words
from linepack_views import units

_AUCTION = ("point", "product", "first_day", "bundled_with", "unit")


class FormKind(NamedTuple):
    """The fields that are `given` come from the link to the form, and those that are `asked` are typed."""

    words: Words
    given: tuple[str, ...]
    asked: tuple[str, ...] = ()


KINDS = {
    "ip_bid.submitted": FormKind(
        Words("Place a bid", "The highest premiums win, and every winner pays the same. To change a bid, withdraw it."),
        _AUCTION,
        ("quantity", "premium", "minimum", "carry_forward", "bid_id"),
    ),
    "ip_demand.submitted": FormKind(
        Words(
            "Set my demand",
            "It is for this round alone, in place of your plan. You can change it until the round closes, and after "
            "that you cannot ask for more at a higher premium.",
        ),
        (*_AUCTION, "round"),
        ("quantity",),
    ),
    "ip_plan.submitted": FormKind(
        Words("Set my plan", "It bids for you in each round for which you set no demand, and replaces your last plan."),
        _AUCTION,
        ("steps",),
    ),
    "ip_surrender.offered": FormKind(
        Words("Offer to surrender", "Firm capacity that you hold is put into the period's next auction."),
        ("point", "unit"),
        ("period", "quantity", "offer_id"),
    ),
    "ip_bid.withdrawn": FormKind(
        Words("Withdraw a bid", "It leaves the auction, and its name cannot be used again for that Day."),
        ("point", "first_day", "bid_id"),
    ),
    "ip_surrender.withdrawn": FormKind(
        Words("Withdraw an offer", "You keep the capacity, and the offer's name cannot be used again."),
        ("point", "offer_id"),
    ),
}
# In the order in which a summary lists them.
FIELDS = {
    "point": Words("Point", ""),
    "bundled_with": Words("Bundled with", ""),
    "product": Words("Product", ""),
    "first_day": Words("From", ""),
    "period": Words("Period", ""),
    "round": Words("Round", ""),
    "quantity": Words("Quantity", "Such as 1,000,000."),
    "minimum": Words("Minimum", "The least that you would accept."),
    "premium": Words(
        "Premium", "On top of the Starting Price, for one kWh/Day for one Day, such as 0.005. It may be 0."
    ),
    "carry_forward": Words("If it gets nothing", "A bid that is carried forward keeps its whole price."),
    "steps": Words(
        "Steps",
        "On each line, a premium, a space, and the quantity that you want up to that premium. Premiums rise and "
        "quantities do not. With no lines, the plan bids nothing.",
    ),
    "bid_id": Words("Your name for the bid", "Any name that you have not used at this point for this Day."),
    "offer_id": Words("Your name for the offer", "Any name that you have not used at this point."),
}
CARRYING = {"": "Let it lapse", "yes": "Carry it to the first within-day auction"}


def _steps(text: str) -> Iterator[dict[str, object]]:
    lines = filter(None, map(str.split, text.splitlines()))
    for number, cells in enumerate(lines, start=1):
        if len(cells) != 2:
            cause = f"line {number} must have a premium, a space and a quantity, and nothing else"
            raise ContractError("bad_data", cause, "steps")
        yield {"up_to_premium": cells[0], "quantity": whole_number(cells[1])}


@dataclass
class IpForm:
    """`values` are the fields as they were typed."""

    type: str
    kind: FormKind
    values: dict[str, str]

    @classmethod
    def of(cls, message_type: str, given: Mapping[str, str]) -> "IpForm":
        if not (kind := KINDS.get(message_type)):
            raise HTTPException(404, "There is no such form")
        return cls(message_type, kind, {name: given.get(name, "") for name in (*kind.given, *kind.asked)})

    @property
    def names_an_auction(self) -> bool:
        return issubclass(INBOUND[self.type], ForAuction)

    @property
    def asked(self) -> list[str]:
        return [name for name in self.kind.asked if name != "carry_forward" or self.values["product"] == DAY_AHEAD]

    def _fields(self, name: str, typed: str) -> dict[str, object]:
        text = typed.strip()
        match name:
            case "steps":
                return {name: list(_steps(text))}
            case _ if not text:
                return {}
            case "period":
                product, _, first_day = text.partition(" ")
                return {"product": product, "first_day": first_day}
            case "carry_forward":
                return {name: text == "yes" or text}
            case "quantity" | "minimum" | "round":
                return {name: whole_number(text)}
        return {name: text if name == "premium" else typed}

    def message(self, user: str) -> Inbound:
        """The sender's name is never taken from the form."""
        fields: dict[str, object] = {"user": user}
        for name, typed in self.values.items():
            fields |= self._fields(name, typed)
        return read_data(INBOUND[self.type], fields)


def summary(message: Inbound, money: str) -> list[tuple[str, str]]:
    """Each field's name and value, in words. `money` is what its premiums are in."""
    fields = vars(message)
    lines: list[tuple[str, str]] = []
    for name in (name for name in FIELDS if fields.get(name) is not None):
        match name, fields[name]:
            case "steps", steps:
                premiums = (f"Up to {plain_number(step.up_to_premium)} {money}" for step in steps)
                lines += zip(premiums, (f"{step.quantity:,} {fields['unit']}" for step in steps), strict=True)
                continue
            case (("quantity" | "minimum"), quantity):
                shown = f"{quantity:,} {fields['unit']}"
            case "premium", Decimal() as premium:
                shown = f"{plain_number(premium)} {money}"
            case "product", product:
                shown = IP_TITLES[product]
            case "first_day", day:
                shown = units.period(day)
            case "carry_forward", _:
                shown = CARRYING["yes"]
            case _, value:
                shown = str(value)
        lines.append((FIELDS[name].name, shown))
    return lines


def explained(error: ContractError) -> str:
    """A fault in a plan is placed by its line."""
    name, *within = (error.field or "").split(".")
    if name not in FIELDS:
        cause = str(error).removeprefix("data: ").replace("up_to_premium", "the premium")
        return f"{cause[0].upper()}{cause[1:]}."
    place = FIELDS[name].name
    if len(within) == 2:
        place += f", line {int(within[0]) + 1}, {within[1].removeprefix('up_to_')}"
    return f"{place}: {error.problem}."
