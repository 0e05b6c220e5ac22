"""A round of the trade: what it offers, and its results (IIC1.1.7(i), (n) to (r))."""

from collections import Counter, defaultdict
from datetime import date
from fractions import Fraction
from typing import Any

from linepack_contracts.market import AllocationRequested
from linepack_contracts.results import CapacitySurrendered, Flow, TradeCleared, TradeResultNotified, Why
from linepack_domain.basis import Step, own, sealed, step
from linepack_domain.calendar import last_of, month_of
from linepack_domain.money import pounds, pro_rata, rounded
from linepack_machine.context import Context
from linepack_market import holdings
from linepack_market.charges import Owed, charge
from linepack_market.exchanges import TradedHolding, tell_lot
from linepack_market.registry import terminated_users
from linepack_market.runs import Run
from linepack_market.sealed_book import Account, as_account, with_account
from linepack_market.windows import round_due
from linepack_trade.announcement import merit_order
from linepack_trade.between_zones import allocate_between_zones
from linepack_trade.invitation import BOOK
from linepack_trade.supply import AsepSupply, Demand, Draw, Source, ZoneSupply
from linepack_trade.tables import AUCTIONS, NODES, NOTICES, RATES, ZONES
from linepack_trade.within_zone import allocate_within_zone, rank

MAX_FLOWS = 1000


def _account(outcome: str, why: Why | None = None) -> Account:
    """What a bidder is shown. What was left when its turn came would tell it of the bids before it."""
    text = (
        "Bids are met in order of price, from what their zone and its donor zones have left, and within the room at "
        f"their ASEP. When this one's turn came, {outcome}."
    )
    return as_account(step("IIC1.1.7(j)", text, own()), why)


_MET = _account("there was enough for all of it")
_PART_MET = _account("there was enough for only part of it")
_NOT_MET = _account("there was not enough for its minimum", "not_met")


def _cut_notices(ctx: Context, month: str) -> None:
    """IIC1.1.7(b)(iv): nobody surrenders more than it holds, so a notice and its zone fall with the holding."""
    terminated = terminated_users(ctx)
    cuts = Counter[str]()
    zone_of = {node.asep: node.zone for node in ctx.rows(NODES, month).all()}
    for notice in ctx.rows(NOTICES, month).all():
        held_kwh = holdings.surrenderable_kwh(ctx, month, notice.asep, notice.user)
        cover_kwh = 0 if notice.user in terminated else held_kwh
        if notice.remaining_kwh > cover_kwh:
            cuts[zone_of[notice.asep]] += notice.remaining_kwh - cover_kwh
            ctx.put(NOTICES, notice._replace(remaining_kwh=cover_kwh))
    for zone in ctx.rows(ZONES, month).all():
        ctx.put(ZONES, zone._replace(unused_kwh=max(0, zone.unused_kwh - cuts[zone.zone])))


class Round:
    def __init__(self, ctx: Context, first_day: date, number: int, invitation_date: date) -> None:
        self._ctx = ctx
        self._month = month_of(first_day)
        self._number = number
        self._date = invitation_date
        self._zones: dict[str, ZoneSupply] = {}
        self._aseps: dict[str, AsepSupply] = {}
        self._offered: dict[str, tuple[int, Step]] = {}
        self._bought: Counter[tuple[str, str]] = Counter()
        self._sold: Counter[tuple[str, str]] = Counter()
        self._allocation_deadline = ctx.calendar.business_deadline(
            invitation_date, ctx.parameters.trade_allocation_days
        )
        self._run = Run(ctx, BOOK, first_day, self._allocation_deadline, number)

    def run(self) -> None:
        ctx = self._ctx
        eligible_kwh = self._ctx.parameters.minimum_eligible_kwh
        _cut_notices(ctx, self._month)
        self._take_stock()
        bids = self._run.bids_by_place()
        demands = rank([Demand(bid, self._aseps[asep]) for asep in bids for bid in bids[asep]])
        for demand in demands:
            if demand.asep.zone.relevant:
                allocate_within_zone(demand, eligible_kwh)
        allocate_between_zones(ctx, demands, self._zones, ctx.rows(RATES, self._month).all())
        self._tell_bidders(demands)
        self._pay_surrenders(demands)
        self._change_holdings()
        self._tell_market(demands)

    def _take_stock(self) -> None:
        """IIC1.1.7(d), IIC1.1.7(i): round one offers half, and round two all that round one did not use."""
        ctx = self._ctx
        month = self._month
        for zone in ctx.rows(ZONES, month).all():
            kwh = (
                int(zone.unused_kwh * ctx.parameters.trade_first_round_share) if self._number == 1 else zone.unused_kwh
            )
            text = "Round {round} offered {offered_kwh} of the {unused_kwh} unused in {zone}."
            cited = step(
                "IIC1.1.7(i)", text, round=self._number, offered_kwh=kwh, unused_kwh=zone.unused_kwh, zone=zone.zone
            )
            self._offered[zone.zone] = (kwh, cited)
            supply = self._zones[zone.zone] = ZoneSupply(zone.zone, zone.relevant, kwh, zone.given_kwh)
            for node in ctx.rows(NODES, month).group(zone.zone):
                headroom_kwh = (node.nodal_maximum_kwh or 0) - node.held_kwh - node.allocated_kwh
                notified_kwh = sum(notice.remaining_kwh for notice in ctx.rows(NOTICES, month).group(node.asep))
                stock: dict[Source, int] = {"unsold": node.unsold_kwh, "surrendered": notified_kwh}
                self._aseps[node.asep] = AsepSupply(node.asep, supply, headroom_kwh if node.recipient else None, stock)
            supply.merit_order = [self._aseps[asep] for asep in merit_order(ctx, zone)]

    def _tell_bidders(self, demands: list[Demand]) -> None:
        for demand in demands:
            basis = [self._offered[demand.asep.zone.name][1], *demand.basis]
            self._bought[demand.asep.name, demand.bid.user] += demand.got_kwh
            if demand.miss and not demand.got_kwh:
                self._run.pass_over(demand.bid, demand.miss, with_account(basis, _NOT_MET))
            else:
                account = _PART_MET if demand.wanted_kwh else _MET
                self._run.allocate(demand.bid, demand.got_kwh, with_account(basis, account))

    def _pay_surrenders(self, demands: list[Demand]) -> None:
        drawn: dict[str, list[Draw]] = defaultdict(list)
        for one in (one for demand in demands for one in demand.draws if one.source == "surrendered"):
            drawn[one.asep].append(one)
        for asep, draws in sorted(drawn.items()):
            self._share_surrender(asep, draws)

    def _share_surrender(self, asep: str, draws: list[Draw]) -> None:
        """IIC1.1.7(j)(iii)(1)(cc), IIC1.1.7(p): pro rata to the notices, and paid at the draws' average price."""
        ctx = self._ctx
        days = last_of(self._month).day
        drawn_kwh = sum(one.kwh for one in draws)
        price = sum((one.kwh * one.price for one in draws), Fraction()) / drawn_kwh
        notices = sorted(ctx.rows(NOTICES, self._month).group(asep), key=lambda notice: notice.position)
        remaining = [notice.remaining_kwh for notice in notices]
        notified_kwh = sum(remaining)
        for notice, kwh in zip(notices, pro_rata(drawn_kwh, remaining), strict=True):
            if not kwh:
                continue
            ctx.put(NOTICES, notice._replace(remaining_kwh=notice.remaining_kwh - kwh))
            self._sold[asep, notice.user] = kwh
            tell_lot(ctx, "trade", asep, notice.user, kwh, price)
            share = step(
                "IIC1.1.7(j)(iii)",
                "{drawn_kwh} was drawn from the {notified_kwh} notified at {asep}. This User's {notice_kwh} of that "
                "gives a share of {quantity_kwh}.",
                drawn_kwh=drawn_kwh,
                notified_kwh=notified_kwh,
                asep=asep,
                notice_kwh=notice.remaining_kwh,
                quantity_kwh=kwh,
            )
            text = "Shared pro rata to the notices at {asep}, this User's {notice_kwh} gives it {quantity_kwh}."
            theirs = own(asep=asep, notice_kwh=notice.remaining_kwh, quantity_kwh=kwh)
            share = sealed(share, step("IIC1.1.7(j)(iii)", text, theirs))
            about = self._about(asep, notice.user)
            ctx.emit(CapacitySurrendered(quantity_kwh=kwh, deadline=self._allocation_deadline, basis=[share], **about))
            amount_gbp = pounds(-kwh * price * days)
            text = "{quantity_kwh} x the draws' average of {price} x {days} Days = {amount_gbp}, paid to the User."
            payment = step(
                "IIC1.1.7(p)", text, own(quantity_kwh=kwh, price=price, days=days, amount_gbp=abs(amount_gbp))
            )
            figures = {"quantity_kwh": kwh, "price": rounded(price, 4), "days": days}
            owed = Owed(notice.user, asep, amount_gbp, [share, payment], figures)
            charge(ctx, "trade_surrender", owed, {"month": self._month})

    def _about(self, asep: str, user: str) -> dict[str, Any]:
        return {"user": user, "asep": asep, "month": self._month, "round": self._number}

    def _change_holdings(self) -> None:
        """IIC1.1.7(n), IIC1.1.7(q): every bidder and notifier is told its result, even if that is nothing."""
        ctx = self._ctx
        changes = []
        deadline = ctx.calendar.business_deadline(self._date, ctx.parameters.trade_result_days)
        notifiers = {(notice.asep, notice.user) for notice in ctx.rows(NOTICES, self._month).all()}
        for asep, user in sorted(notifiers | set(self._bought)):
            figures = {"allocated_kwh": self._bought[asep, user], "surrendered_kwh": self._sold[asep, user]}
            text = "At {asep}, {allocated_kwh} was allocated and {surrendered_kwh} surrendered."
            basis = [step("IIC1.1.7(q)", text, own(asep=asep, **figures))]
            fields = {"basis": basis, **self._about(asep, user), "deadline": deadline, **figures}
            ctx.emit_fields(TradeResultNotified, fields)
            if change_kwh := self._bought[asep, user] - self._sold[asep, user]:
                changes.append(TradedHolding(self._month, asep, user, change_kwh))
                ctx.tell(changes[-1])
        holdings.apply_trade(ctx, changes)

    def _tell_market(self, demands: list[Demand]) -> None:
        """IIC1.1.7(r): each ASEP's statistics, in which the highest and lowest prices are over all bids."""
        ctx = self._ctx
        month = self._month
        deadline = ctx.calendar.business_deadline(self._date, ctx.parameters.trade_statistics_days)
        bought: Counter[str] = Counter()
        for (asep, _), kwh in self._bought.items():
            bought[asep] += kwh
        for zone in ctx.rows(ZONES, month).all():
            supply = self._zones[zone.zone]
            offered_kwh, offered = self._offered[zone.zone]
            unused_kwh = zone.unused_kwh - (offered_kwh - supply.left_kwh)
            ctx.put(ZONES, zone._replace(unused_kwh=unused_kwh, given_kwh=supply.given_kwh))
            for node in ctx.rows(NODES, month).group(zone.zone):
                total_kwh = node.allocated_kwh + bought[node.asep]
                ctx.put(
                    NODES, node._replace(unsold_kwh=self._aseps[node.asep].stock["unsold"], allocated_kwh=total_kwh)
                )
                self._run.complete(
                    [node.asep],
                    [offered],
                    deadline=deadline,
                    registered_kwh=node.held_kwh + total_kwh,
                )
        drawn: Counter[tuple[str, str, Source, str]] = Counter()
        for demand in demands:
            for one in demand.draws:
                drawn[one.asep, demand.asep.name, one.source, one.rate] += one.kwh
        flows = [
            Flow(donor_asep=donor, recipient_asep=recipient, source=source, rate=rate, donor_kwh=kwh)
            for (donor, recipient, source, rate), kwh in drawn.most_common(MAX_FLOWS)
        ]
        basis = [cited for _, cited in self._offered.values()]
        ctx.emit(TradeCleared(month=month, round=self._number, flows=flows, basis=basis))


def run_round(ctx: Context, request: AllocationRequested) -> None:
    auction = ctx.rows(AUCTIONS, month_of(request.first_day)).get()
    dates, rounds_run = (auction.invitation_dates, auction.rounds_run) if auction else ([], 0)
    number = round_due(ctx, BOOK.product, dates, rounds_run, "IIC1.1.7(i)")
    assert auction
    ctx.put(AUCTIONS, auction._replace(rounds_run=number))
    Round(ctx, request.first_day, number, dates[number - 1]).run()
