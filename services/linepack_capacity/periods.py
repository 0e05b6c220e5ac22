"""Daily capacity (B2.5): the bids, and the allocation period in which they meet spare capacity and then offers."""

from collections import Counter
from collections.abc import Collection, Iterator
from datetime import date
from decimal import Decimal
from itertools import chain

from linepack_capacity import curtailment, guards, lots, overruns, pools
from linepack_capacity.tables import BOUGHT_BACK
from linepack_contracts.market import AllocationRequested
from linepack_contracts.products import DAILY_CAPACITY
from linepack_domain.basis import Rejected, step
from linepack_domain.ladder import Miss
from linepack_domain.periods import Period, first_period
from linepack_machine.context import Context, replaceable
from linepack_market import holdings
from linepack_market.book import Bid, meets_minimum, meets_reserve
from linepack_market.constraints import why_no_matching
from linepack_market.daily_book import Contender, DailyBook, matching_basis
from linepack_market.exchanges import BoughtBack, DailyChange, FirmEstimate, MatchedBid, PoolNeed, UnfilledBid
from linepack_market.limits import within_limits
from linepack_market.registry import known_asep
from linepack_market.runs import Run, take_bids
from linepack_market.sealed_book import Accounts, with_account
from linepack_market.windows import not_before


def reserve_price(ctx: Context, bid: Bid) -> Decimal:
    """B2.5.14(a): the within-day one, for a bid that was received once the Day had started."""
    asep = known_asep(ctx, bid.place)
    started = bid.received_at >= ctx.calendar.start(bid.first_day)
    return asep.within_day_reserve_price if started else asep.reserve_price


class DailyCapacityBook(DailyBook):
    product = DAILY_CAPACITY
    bid_paragraph = "B2.5.2"
    change_paragraph = "B2.5.2(d)"
    period_paragraph = "B2.5.3"
    limit_paragraph = "B2.5.4"
    run_paragraph = "B2.5.7"
    statistics_paragraph = "B2.5.12"
    reducing_paragraph = "B2.5.14(h)"
    rate_paragraph = "B2.5.15(b)"
    charge_paragraph = "B2.9.3(iii)"
    matched_with = "cheaper offers to surrender"

    def vet(self, ctx: Context, bid: Bid, others: Collection[Bid]) -> None:
        """B2.5.2."""
        meets_reserve(bid, reserve_price(ctx, bid), "B2.5.14(a)")
        meets_minimum(ctx, bid, "assumed: minimum eligible amount")
        within_limits(ctx, bid.user, bid.quantity_kwh, bid.price)


BOOK = DailyCapacityBook()
_NO_CHEAPER_OFFER = step("B2.5.11(b)", "No offer to surrender was left below its price.")


class PoolAllocation:
    """B2.5.7: one pool's Available Daily Capacity, shared among the bids there."""

    def __init__(self, ctx: Context, period: Period, position: pools.Position, bids: list[Bid]) -> None:
        self.position = position
        self.available_kwh, self.availability = pools.available_daily_capacity(position)
        self._too_low = guards.below_reserve(ctx, bids, reserve_price)
        self._no_matching = why_no_matching(ctx, position.pool.gas_day, position.pool.aseps)
        self.contenders = BOOK.contenders(period, guards.without(bids, self._too_low))
        self.clearing, self._failed = BOOK.clear(
            period, self.available_kwh, self.contenders, cap_users=guards.caps_users(ctx)
        )
        self.sold = [bid for bid in bids if bid.position in self.clearing.got]
        bought: Counter[tuple[str, str]] = Counter()
        for bid in self.sold:
            bought[bid.place, bid.user] += self.clearing.got[bid.position]
        self.changes = [DailyChange(asep, user, kwh, 0) for (asep, user), kwh in bought.items()]

    def for_surrender(self, eligible_kwh: int) -> Iterator[object]:
        """B2.5.11: a part-filled bid goes on with its remainder, the least minimum and no rate test."""
        yield PoolNeed(self.position.pool.aseps, *pools.firm_capacity_shortfall(self.position))
        yield from (FirmEstimate(self.position.pool.aseps, one) for one in self.position.firm_estimate_basis)
        yield from self.changes
        got = self.clearing.got
        for one in () if self._no_matching else self.contenders:
            bid = one.bid
            claim = one.claim
            rate = one.rate
            order = claim.order
            wanted_kwh = claim.quantity_kwh
            minimum_kwh = claim.minimum_kwh
            if order in got:
                wanted_kwh = wanted_kwh - got[order]
                minimum_kwh = eligible_kwh
                rate = None
            if wanted_kwh >= minimum_kwh:
                hours = rate.hours if rate else 0
                yield UnfilledBid(
                    order, bid.user, bid.place, bid.price, wanted_kwh, minimum_kwh, bid.quantity_kwh, hours
                )

    def report(self, run: Run, period: Period, matches: dict[int, MatchedBid]) -> int:
        """Tells each bid that has news, and gives the amount matched. Hour after hour, most bids have none."""
        guards.pass_over(run, self._too_low, lapses=False)
        clearing = self.clearing
        matched_kwh = 0
        accounts = Accounts(BOOK, self.available_kwh, self._lowest_price(matches))
        involved = {*clearing.reached, *self._failed, *matches}
        out_of_reach = (
            one.bid
            for one in self.contenders
            if one.claim.order not in involved and one.claim.quantity_kwh >= one.claim.minimum_kwh
        )
        unchanged = run.pass_over_again(out_of_reach, clearing.why_not_reached, clearing.cut_off_price)
        for one in self.contenders:
            if one.claim.order not in unchanged:
                match = matches.get(one.claim.order)
                self._report_bid(run, period, one, match, accounts)
                matched_kwh += match.matched_kwh if match else 0
        return matched_kwh

    def _lowest_price(self, matches: dict[int, MatchedBid]) -> Decimal | None:
        """The lowest price that got anything, from spare capacity or from a match."""
        matched = {order for order, match in matches.items() if match.matched_kwh}
        prices = [one.claim.price for one in self.contenders if one.claim.order in matched] if matched else []
        return min([*prices, *(bid.price for bid in self.sold)], default=None)

    def _report_bid(
        self, run: Run, period: Period, one: Contender, match: MatchedBid | None, accounts: Accounts
    ) -> None:
        """B2.5.12: accepts what the bid got from spare capacity and from matching, together."""
        basis = [*one.basis, self.availability]
        if got_kwh := self.clearing.got.get(one.claim.order, 0):
            basis.append(self.clearing.success(BOOK.run_paragraph, one.claim))
        else:
            miss = self._failed.get(one.claim.order) or self.clearing.miss(BOOK.run_paragraph, one.claim)
            basis.append(miss.step)
        if match:
            basis.append(match.step)
            got_kwh += match.matched_kwh
        if got_kwh:
            account = accounts.of_success(one.claim, got_kwh)
            run.allocate(one.bid, got_kwh, with_account(basis, account), period.effective)
            return
        account = accounts.of_miss(one.claim, miss)
        if match and match.why and miss.why == "nothing_available":
            miss = Miss(match.why, match.step)
        elif not match and one.claim.quantity_kwh >= one.claim.minimum_kwh:
            basis.append(self._no_matching or _NO_CHEAPER_OFFER)
        run.pass_over(one.bid, miss, with_account(basis, account), lapses=False)


@replaceable
def start_period(ctx: Context, day: date) -> Period:
    return BOOK.start_period(ctx, day)


def open_period(ctx: Context, day: date) -> Period:
    """B2.5.6: a period starts no earlier than 13:00 on the Preceding Day, and must take effect within the Day."""
    not_before(ctx, first_period(day, ctx.parameters, ctx.calendar), "B2.5.6", "For this Day, periods can be run")
    BOOK.require_no_period(ctx, day)
    period = start_period(ctx, day)
    overruns.note_hours(ctx, day)
    if period.too_late:
        text = "A period now would take effect at {effective}, but the Day ends at {day_end}."
        effective = max(period.effective, period.allocation_effective)
        raise Rejected("outside_window", "B2.5.16(b)", text, effective=effective, day_end=period.day_end)
    return period


def run_period(ctx: Context, request: AllocationRequested) -> None:
    day = request.first_day
    period = open_period(ctx, day)
    positions = ctx.once("positions", lambda: pools.measure_all(ctx, day))
    run = Run(ctx, BOOK, day, period.results_due)
    bids_at = run.bids_by_place(pools.aseps_of(positions))
    pooled = [(one, take_bids(bids_at, one.pool.aseps)) for one in positions]
    allocations = ctx.once("ladders", lambda: [PoolAllocation(ctx, period, *pool) for pool in pooled])
    ctx.ask(chain.from_iterable(pool.for_surrender(ctx.parameters.minimum_eligible_kwh) for pool in allocations))

    matches = {match.order: match for match in ctx.heard(MatchedBid)}
    holdings.apply_period(ctx, day, ctx.heard(DailyChange))
    lots.record_for_day(ctx, day)
    curtailment.note_peaks(ctx, positions)
    for bought in ctx.heard(BoughtBack):
        ctx.put(BOUGHT_BACK, bought)
    for pool in allocations:
        holdings.apply_period(ctx, day, pool.changes)
        matched_kwh = pool.report(run, period, matches)
        overruns.note_sales(ctx, day, pool.sold)
        curtailment.curtail(ctx, pool.position, pool.clearing.given_kwh)
        basis = [pool.availability, *matching_basis("B2.5.11", matched_kwh)]
        run.complete(pool.position.pool.aseps, basis, available_kwh=pool.available_kwh)
        ctx.emit(pools.measurement(ctx, pool.position.pool))
    run.pass_over_unpooled(bids_at, lapses=False)
