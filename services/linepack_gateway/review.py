"""What a review tells a User: each message's cost, a likely slip, or that it is sure to be rejected.

It goes by the User's own messages and the public results. The rules alone decide what is taken.
"""

import json
from dataclasses import dataclass
from decimal import Decimal

from linepack_contracts.base import Inbound
from linepack_contracts.interconnection import ForAuction, IpBidSubmitted, IpNominationSubmitted, IpPlanSubmitted
from linepack_contracts.products import DAILY_CAPACITY, INTERRUPTIBLE_CAPACITY, PRODUCTS, is_offer
from linepack_contracts.states import IpCapacityPart, IpPoint
from linepack_domain.basis import show_kwh, show_price
from linepack_domain.narration import IP_TITLES, MONEY, plain_number
from linepack_gateway.costs import Priced, asked_for, auctions_by_key, cost_of, key_of, over_limit
from linepack_gateway.openings import openings
from linepack_views import register, transfers, units
from linepack_views.ip_calendar import next_for_day
from linepack_views.ip_points import ip_holdings
from linepack_views.projections import ACCEPTED
from linepack_views.views import Views
from linepack_web.book import Live, read_bids, subject_of
from linepack_web.credentials import Caller
from linepack_web.desk import Line
from linepack_web.wording import AMENDED_BY, WITHDRAWN_BY

# Pounds typed for pence, or a lost decimal point, are out by 100 times or 10.
FAR = 10
CHANGES = {*WITHDRAWN_BY.values(), *AMENDED_BY.values()}

_NAMES = ("bid_id", "offer_id", "transfer_id")
_LATEST_RUNS = """id = ANY (ARRAY(SELECT (SELECT id FROM runs WHERE bidders > 0 AND product = name
    ORDER BY sequence DESC LIMIT 1) FROM unnest($1::text[]) name))"""
_USED = f"""SELECT type, data FROM entries e WHERE "user" = $1 AND type = ANY ($2) AND reference = ANY ($3)
    AND (last_day >= $4 OR last_day IS NULL) AND {ACCEPTED}"""


async def live_by_subject(views: Views, products: set[str | None]) -> dict[str, Live]:
    """What the reader can still change or withdraw, if it is in one of these products. None stands for any."""
    assert views.reader
    live = (await read_bids(views, views.reader, products.pop() if len(products) == 1 else None)).rows
    live += [Live.of(f"{one.kind}.notified", one) for one in await transfers.unconfirmed(views, views.reader)]
    return {one.subject: one for one in live}


async def points_held(views: Views) -> list[str]:
    """The interconnection points at which the reader has capacity now or later."""
    return sorted({one.point for one in await views.held(IpCapacityPart, first=views.today) if one.quantity > 0})


def held_instead(asep: str, points: list[str]) -> str:
    """A sentence to add, if one of the points is at the same terminal, as Bacton IP is to Bacton UKCS."""
    for point in (point for point in points if point.casefold().split()[:1] == asep.casefold().split()[:1]):
        return f' You hold capacity at the interconnection point "{point}", which is no ASEP and has its own messages.'
    return ""


def _far_above(price: Decimal, usual: Decimal | None, what: str, money: str = "pence") -> str | None:
    if not usual or price < FAR * usual:
        return None
    return f"The price is {price // usual:,} times {what} of {plain_number(usual)}. Prices are in {money}."


@dataclass
class Review:
    caller: Caller
    views: Views

    async def prepare(self, messages: list[Inbound]) -> None:
        """Reads all that `annotate` needs for these, so that it can then run in a thread."""
        views, user = self.views, self.caller.user
        self.aseps = await register.aseps(views)
        self.points = {one.point for one in await views.held(IpPoint)}
        self.held_at = await points_held(views)
        self.limits = await register.read_limits(views, user)
        self.auctions = await auctions_by_key(views)
        self.open_now = {(one.product, one.period) for one in await openings(views) if one.opens <= views.now}
        runs = await views.select(_LATEST_RUNS, list(PRODUCTS))
        self.last_prices = {run.data["product"]: Decimal(run.data.get("average_price") or 0) for run in runs}
        changed = {vars(one).get("product") for one in messages if one.type in CHANGES}
        self.live = await live_by_subject(views, changed) if changed else {}
        names = [vars(one)[name] for one in messages for name in _NAMES if name in vars(one)]
        used = await views.pool.fetch(_USED, user, {one.type for one in messages} - CHANGES, names, views.today)
        self.used = {subject_of(message_type, json.loads(data)) for message_type, data in used}
        nominations = [one for one in messages if isinstance(one, IpNominationSubmitted)]
        days = [one.gas_day for one in nominations]
        positions = await ip_holdings(views, user, min(days), max(days)) if days else []
        self.entitlements = {(one.point, one.gas_day): one.entitlement_kwh for one in positions}
        self.nominated = {
            (one.point, one.gas_day): {flow.counterparty: flow.nominated_kwh or 0 for flow in one.flows}
            for one in positions
        }
        for new in nominations:
            self.nominated.setdefault((new.point, new.gas_day), {})[new.counterparty] = new.quantity_kwh

    def annotate(self, line: Line) -> None:
        """A row of a table that is sure to be rejected is not sent. A single form is only warned."""
        message = line.message
        assert message
        subject = subject_of(message.type, line.data)
        line.about = self.live.get(subject) if message.type in CHANGES else None
        cost = cost_of(message, self.auctions)
        if rejection := self._rejection(line, message, subject):
            line.warning = f"{rejection}, so it would be rejected."
        elif isinstance(message, IpNominationSubmitted):
            line.warning = self._overrun(message)
        else:
            line.warning = self._slip(line, message)
        if line.warning and (asep := line.data.get("asep")) and asep not in self.aseps:
            line.warning += held_instead(asep, self.held_at)
        line.fault = over_limit(self.caller, cost) or (line.warning if rejection and line.row else None)
        if cost and cost.working and not line.fault:
            line.amount_gbp = -cost.amount_gbp if is_offer(line.data.get("product")) else cost.amount_gbp
            line.note = cost.working
        if not line.fault:
            self.used.add(subject)

    def _rejection(self, line: Line, message: Inbound, subject: str) -> str | None:
        if message.type in WITHDRAWN_BY and message.type not in CHANGES and subject in self.used:
            return "Its name has already been used"
        if message.type in CHANGES and not line.about and any(name in line.data for name in _NAMES):
            return "Nothing of yours with that name is live"
        if (asep := line.data.get("asep")) and asep not in self.aseps:
            return f"No entry point {asep} is registered"
        if (point := line.data.get("point")) and point not in self.points:
            return f"No interconnection point {point} is registered"
        if isinstance(message, IpNominationSubmitted):
            is_open = self.views.at_points.nomination_window(message.gas_day).includes(self.views.now)
            return None if is_open else f"Nominations for {units.period(str(message.gas_day))} are not taken now"
        if isinstance(message, Priced):
            return self._of_bid(message, self._asep(line, message))
        return self._at_point(message) if isinstance(message, ForAuction) else None

    @staticmethod
    def _asep(line: Line, bid: Priced) -> str | None:
        """An amendment does not name its own."""
        return line.about.data.get("asep") if line.about else vars(bid).get("asep")

    def _reserve(self, bid: Priced, asep: str | None) -> Decimal | None:
        within_day = bid.first_day <= self.views.today
        return self.aseps[asep].reserve_for(PRODUCTS[bid.product], within_day=within_day) if asep else None

    def _of_bid(self, bid: Priced, asep: str | None) -> str | None:
        product = PRODUCTS[bid.product]
        period = str(bid.gas_day or bid.month)
        least_kwh = self.views.parameters.minimum_eligible_kwh
        lot_kwh = self.views.parameters.tolerance_lot_kwh
        minimum_kwh = least_kwh if bid.minimum_kwh is None else bid.minimum_kwh
        if (bid.product, period) not in self.open_now:
            return f"This product is not taking bids for {units.period(period)} now"
        if (reserve := self._reserve(bid, asep)) and bid.price < reserve:
            return f"The price is below the reserve price of {show_price(reserve)}"
        if "minimum_kwh" in product.options and not least_kwh <= minimum_kwh <= bid.quantity_kwh:
            return f"The quantity must be at least the minimum, and that at least {show_kwh(least_kwh)}"
        if product.place == "direction" and (not bid.quantity_kwh or bid.quantity_kwh % lot_kwh):
            return f"The quantity is not a whole number of lots of {show_kwh(lot_kwh)}"
        is_limited = product in (DAILY_CAPACITY, INTERRUPTIBLE_CAPACITY)
        return self._over_own_limit(bid.quantity_kwh, bid.price) if is_limited else None

    def _over_own_limit(self, quantity_kwh: int, price: Decimal) -> str | None:
        if (most := self.limits.max_price) is not None and price > most:
            return f"The price is over your own limit of {show_price(most)}"
        if (most_kwh := self.limits.max_quantity_kwh) is not None and quantity_kwh > most_kwh:
            return f"The quantity is over your own limit of {show_kwh(most_kwh)}"
        return None

    def _at_point(self, message: ForAuction) -> str | None:
        auction = self.auctions.get(key_of(message))
        if not auction or (auction.state != "open" and not isinstance(message, IpPlanSubmitted)):
            return "Its auction is not open"
        if message.unit != auction.unit:
            return f"Its auction is in {auction.unit}, and not {message.unit}"
        if isinstance(message, IpBidSubmitted) and not (message.minimum or 0) <= message.quantity <= auction.quantity:
            return f"The quantity must be from its minimum to the {auction.quantity:,} {auction.unit} on offer"
        for quantity, premium in asked_for(message, auction):
            if premium is None:
                return "That round is not open"
            price = auction.nts_reserve_price + premium * (auction.gbp_per_eur or 1)
            if over := self._over_own_limit(quantity * (24 if auction.unit == "kWh/h" else 1), price):
                return over
        return None

    def _overrun(self, nomination: IpNominationSubmitted) -> str | None:
        """A table's other rows count too."""
        key = nomination.point, nomination.gas_day
        total_kwh, held_kwh = sum(self.nominated[key].values()), self.entitlements.get(key, 0)
        if total_kwh <= max(0, held_kwh):
            return None
        warning = (
            f"With this you nominate {show_kwh(total_kwh)} there for the Day, and your capacity covers "
            f"{show_kwh(held_kwh)}. If the other {show_kwh(total_kwh - held_kwh)} flows, it is charged as an overrun."
        )
        if window := next_for_day(self.views, nomination.gas_day):
            auction = IP_TITLES[window.product].lower()
            warning += f" Cover it in the {auction} auction from {units.uk_time(window.opens)}."
        return warning

    def _slip(self, line: Line, message: Inbound) -> str | None:
        """Where a product has no reserve price, the measure is the ASEP's own, or else the last run's price."""
        if isinstance(message, ForAuction):
            auction = self.auctions[key_of(message)]
            premium = max((premium or 0 for _, premium in asked_for(message, auction)), default=0)
            usual = auction.starting_price
            return _far_above(usual + premium, usual, "the Starting Price", MONEY[auction.currency])
        if not isinstance(message, Priced):
            return None
        if reserve := self._reserve(message, asep := self._asep(line, message)):
            return _far_above(message.price, reserve, "the reserve price")
        if asep and self.aseps[asep].reserve_price:
            return _far_above(message.price, self.aseps[asep].reserve_price, "the entry point's firm reserve price")
        return _far_above(message.price, self.last_prices.get(message.product), "the last auction's average price")
