"""What the pages call each message and field, for a reader who is new to the trade.

A message that is listed here has a form and an upload, on the site whose callers may send it.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from types import MappingProxyType
from typing import Any, NamedTuple

from linepack_contracts.products import PRODUCTS
from linepack_domain.basis import show_gbp, show_kwh, show_price
from linepack_domain.narration import IP_TITLES, plain_number, words
from linepack_views import units
from linepack_web import transporters_wording as transporters

Data = Mapping[str, Any]


class Wording(NamedTuple):
    """`given` are the fields that a link to its form settles.

    The rest give it a place in the book. One that is withdrawn by being sent again has `as_nothing` for that. One that
    no service lists as live can name the fields that it `stands_for`: it is then in the book until another has the
    same values of them, or its Day is over.
    """

    title: str
    meaning: str
    given: tuple[str, ...] = ()
    as_nothing: Data = MappingProxyType({})
    stands_for: tuple[str, ...] = ()

    @property
    def named_by(self) -> tuple[str, ...]:
        return self.stands_for or self.given

    @property
    def button(self) -> str:
        return next((verb for verb in ("Withdraw", "Call off") if self.title.startswith(verb)), "Send")


# No form has these, which only the timetable, an upgrade or an Edig@s document fills in.
OMITTED = ("if_due", "if_priced", "edition", "document", "version")
_BID = ("product", "bid_id", "gas_day", "month")
_AUCTION = ("point", "product", "first_day", "bundled_with", "unit")
_TRANSFER = ("transfer_id", "transferor")
_DETAILS = (*_TRANSFER, "asep", "direction", "point", "quantity_kwh", "quantity", "unit", "first_day", "last_day")
_MOVES = "It moves when the other User confirms it."
_OFF = "It can then no longer be confirmed."

MESSAGES = {
    "bid.submitted": Wording("Place a bid or offer", "The best prices win, each at its own price.", ("product",)),
    "bid.amended": Wording("Amend a bid", "It goes behind the others at its price.", _BID),
    "bid.withdrawn": Wording("Withdraw a bid", "Its name cannot be used again for that date.", _BID),
    "limits.set": Wording("Set my limits", "A capacity bid of yours beyond either limit is rejected, to catch a slip."),
    "nomination.submitted": Wording(
        "Nominate", "Say how much gas you mean to put in. It replaces your last figure.", stands_for=("gas_day", "asep")
    ),
    "trade.interest_notified": Wording("Notify interest in a trade", "Say that you mean to bid at an entry point."),
    "trade.surrender_notified": Wording("Offer capacity to a trade", "The most monthly capacity that you would sell."),
    "capacity_transfer.notified": Wording("Transfer capacity", _MOVES),
    "capacity_transfer.confirmed": Wording("Confirm a transfer of capacity", "It becomes yours at once.", _DETAILS),
    "capacity_transfer.cancelled": Wording("Call off a transfer of capacity", _OFF, _TRANSFER),
    "transfer.notified": Wording("Transfer tolerance", _MOVES),
    "transfer.confirmed": Wording("Confirm a transfer of tolerance", "It becomes yours for those Days.", _DETAILS),
    "transfer.cancelled": Wording("Call off a transfer of tolerance", _OFF, _TRANSFER),
    "transfer.elected": Wording(
        "Keep tolerance from a terminated User", "You pay the average price of each month's auction.", _TRANSFER
    ),
    "ip_bid.submitted": Wording(
        "Bid at an interconnection point",
        "The highest premiums win, and every winner pays the same. To change a bid, withdraw it.",
        _AUCTION,
    ),
    "ip_bid.withdrawn": Wording(
        "Withdraw a bid at a point", "Its name cannot be used again for that Day.", ("point", "first_day", "bid_id")
    ),
    "ip_demand.submitted": Wording(
        "Set my demand",
        "It is for this round alone, in place of your plan. You can change it until the round closes, and after that "
        "you cannot ask for more at a higher premium. What you demanded in an undersell round still binds you.",
        (*_AUCTION, "round"),
        as_nothing={"quantity": 0},
    ),
    "ip_plan.submitted": Wording(
        "Set my plan",
        "It bids for you in each round for which you set no demand, and replaces your last plan.",
        _AUCTION,
        as_nothing={"steps": []},
    ),
    "ip_transfer.notified": Wording("Transfer capacity at a point", _MOVES, ("point", "unit")),
    "ip_transfer.confirmed": Wording("Confirm a transfer at a point", "It becomes yours at once.", _DETAILS),
    "ip_transfer.cancelled": Wording("Call off a transfer at a point", _OFF, _TRANSFER),
    "ip_nomination.submitted": Wording(
        "Nominate at a point",
        "Say how much gas you mean to flow with one counterparty, for the whole Day. It replaces your last figure.",
        stands_for=("gas_day", "point", "counterparty"),
    ),
    "ip_surrender.offered": Wording(
        "Offer to surrender",
        "Firm capacity that you hold goes into the period's next auction. You give up only what that needs, and are "
        "paid the transporter's side of its price. You go on paying for what you bought.",
        ("point", "product", "unit"),
    ),
    "ip_surrender.withdrawn": Wording(
        "Withdraw an offer to surrender", "You keep the capacity.", ("point", "offer_id")
    ),
    **{name: Wording(*words) for name, words in transporters.MESSAGES.items()},
}
# The type that takes each out of the book, made of the fields that are given to it; and the type that changes each.
WITHDRAWN_BY = {
    **{f"{of}.notified": f"{of}.cancelled" for of in ("transfer", "capacity_transfer", "ip_transfer")},
    **{name: name for name, wording in MESSAGES.items() if wording.as_nothing},
    **dict.fromkeys(("bid.submitted", "bid.amended"), "bid.withdrawn"),
    "ip_bid.submitted": "ip_bid.withdrawn",
    "ip_surrender.offered": "ip_surrender.withdrawn",
}
AMENDED_BY = {name: name for name, wording in MESSAGES.items() if wording.as_nothing or wording.stands_for}
AMENDED_BY["bid.submitted"] = "bid.amended"

# Each field's label and hint, in the order in which a form asks. Any other has its own name and description.
FIELDS = {
    "user": ("User", ""),
    "product": ("Product", ""),
    "transferor": ("From", "The User that gives it."),
    "transferee": ("To", "The other User's name, exactly as it is registered."),
    "asep": ("Entry point", ""),
    "aseps": ("Entry points", ""),
    "point": ("Point", ""),
    "bundled_with": ("Bundled with", ""),
    "counterparty": ("Counterparty", "Your partner on the other side, exactly as the other operator names it."),
    "direction": ("Direction", "A surplus is more gas put in than taken out, and a deficit is less."),
    "ledger": ("Ledger", "Balancing has the charges for imbalances, and capacity has all the others."),
    "gas_day": ("Day", ""),
    "month": ("Month", "Such as 2001-01."),
    "first_day": ("First Day", ""),
    "last_day": ("Last Day", ""),
    "up_to_premium": ("Up to a premium of", ""),
    "quantity_kwh": ("Quantity", "In kWh a Day, such as 1,000,000."),
    "quantity": ("Quantity", "In the unit above, such as 1,000,000."),
    "price": ("Price", "In pence, not pounds, per kWh a Day, with up to 4 decimal places, such as 0.05."),
    "premium": ("Premium", "On top of the Starting Price and in its currency, such as 0.005. It may be 0."),
    "steps": ("Steps", "Premiums rise and quantities do not. With no steps, the plan bids nothing."),
    "minimum_kwh": ("Minimum", "The least that you would accept, in kWh. Left empty, it is the market's own."),
    "minimum": ("Minimum", "The least that you would accept."),
    "kind": ("Kind", "A fixed quantity, the usual kind, stays whole. A reducing one shrinks as the Day's hours pass."),
    "carry_forward": ("Carry forward", "If it gets nothing, to the first within-day auction at the same whole price."),
    "carried": ("Carried to the first within-day auction", ""),
    "max_price": ("Highest price", "In pence per kWh. Left empty, there is no limit."),
    "max_quantity_kwh": ("Largest quantity", "In kWh. Left empty, there is no limit."),
    "sap": ("System Average Price", "In pence per kWh, not per therm."),
    "smp_buy": ("Marginal buy price", "In pence per kWh."),
    "smp_sell": ("Marginal sell price", "In pence per kWh."),
    "ndm_deviation_kwh": ("NDM deviation in kWh", "How far its non-daily metered demand was from the forecast."),
    "waiver": ("Waiver", "To close despite any gaps, say why. Your words are kept with the close."),
    "reference": ("Reference", "Such as a bank's. A sum counts once under it, however often it is sent."),
    "bid_id": ("Name of the bid", "Any name that you have not used for this product and date."),
    "offer_id": ("Name of the offer", "Any name that you have not used at this point."),
    "transfer_id": ("Name of the transfer", "The User that gives it chooses one that it has not used."),
}
# The columns of a list of messages, each with the fields that can fill it. Any other field goes under "Also".
COLUMNS = {
    "Name": ("bid_id", "offer_id", "transfer_id"),
    "What": ("product",),
    "For": ("gas_day", "month", "first_day"),
    "Where": ("point", "asep", "direction"),
    ">Quantity": ("quantity_kwh", "quantity"),
    ">Price": ("price", "premium"),
}
_UNITS = {"kwh": "kWh", "gbp": "pounds"}
_ORDER = {name: place for place, name in enumerate(FIELDS)}


def in_order(name: str) -> int:
    return _ORDER.get(name, len(_ORDER))


def label(name: str) -> str:
    if name in FIELDS:
        return FIELDS[name][0]
    stem, _, unit = name.rpartition("_")
    return f"{words(stem).capitalize()} in {_UNITS[unit]}" if unit in _UNITS else words(name).capitalize()


def in_a_sentence(name: str) -> str:
    text = label(name)
    return text if text.startswith(("NDM", "System")) else text[0].lower() + text[1:]


def shown(name: str, value: Any, unit: str = "") -> str:
    """A field's value in words, from its JSON. `unit` is that of its message's quantities."""
    match value:
        case list():
            return ";\n".join(shown(name, item, unit) for item in value) or "none"
        case dict():
            return in_a_line({inner: shown(inner, value[inner], unit) for inner in value})
        case bool():
            return "yes" if value else "no"
        case int() if name in ("quantity", "minimum"):
            return f"{value:,} {unit}"
    with suppress(ValueError, ArithmeticError):  # what a link or a form gave can be any text
        return str(next((show for ending, show in _SHOWN_AS.items() if name.endswith(ending)), str)(value))
    return str(value)


_SHOWN_AS: dict[str | tuple[str, ...], Any] = {
    "product": lambda name: PRODUCTS[name].title if name in PRODUCTS else IP_TITLES.get(name, name),
    ("_day", "_date", "_dates", "month"): units.period,
    "withdraw_by": units.uk_time,
    "_kwh": show_kwh,
    "_gbp": show_gbp,
    "price": show_price,
    "up_to_premium": plain_number,
    "premium": lambda premium: f"Starting Price + {plain_number(premium)}",
}


def facts(data: Data) -> dict[str, str]:
    """Each field of a message in words, in a form's order."""
    names = sorted((name for name in data if name not in ("user", "unit")), key=in_order)
    return {name: shown(name, data[name], data.get("unit", "")) for name in names}


def in_a_line(texts: Mapping[str, str]) -> str:
    """A figure has its own unit, so its label loses one."""
    labels = (in_a_sentence(name).removesuffix(" in kWh").removesuffix(" in pounds") for name in texts)
    return ", ".join(f"{label} {text}" for label, text in zip(labels, texts.values(), strict=True))


def columns(message_type: str, data: Data) -> Iterator[tuple[str, str]]:
    """A message as the headings and cells of a row. It is named by its product and, unless it is a bid, its type."""
    rest = facts(data)
    kind = words(message_type.partition(".")[0].removeprefix("ip_")) if data else ""
    if kind != "bid":
        rest["product"] = f"{rest['product']}, {kind}" if "product" in rest else kind.capitalize()
    for heading, names in COLUMNS.items():
        yield heading, next((rest.pop(name) for name in names if name in rest), "")
    yield "Also", in_a_line(rest)


def columns_used(messages: Iterable[Any]) -> set[str]:
    """Those that any of some messages would fill. Each has a `type` and `data`."""
    alike = {(one.type, *one.data): one for one in messages}.values()
    return {heading for one in alike for heading, text in columns(one.type, one.data) if text}
