"""What daily capacity bids (B2.5) and surrender offers (B2.7) have in common."""

from collections.abc import Iterable
from datetime import date, datetime
from typing import ClassVar, NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from linepack_contracts.products import DAILY_CAPACITY
from linepack_domain.basis import Rejected, Step, public, step
from linepack_domain.gates import day_window
from linepack_domain.ladder import Claim, Clearing, Miss, ladder
from linepack_domain.periods import ImpliedRate, Period
from linepack_machine.context import Context
from linepack_machine.state import Table
from linepack_market.book import NO_ROUND, Bid, Book
from linepack_market.windows import by, within


class LatestPeriod(NamedTuple):
    gas_day: date
    ends_at: datetime


PERIODS = Table("periods", LatestPeriod, scope=("gas_day",))


class Contender(Struct, frozen=True, gc=False):
    """A bid or offer as it stands in one period, with the steps that brought it there."""

    bid: Bid
    claim: Claim
    rate: ImpliedRate | None
    basis: tuple[Step, ...]
    cut: bool = False


def matching_basis(paragraph: str, matched_kwh: int) -> list[Step]:
    """For a public result, which may then show more allocated than was available."""
    text = "Beyond that, {matched_kwh} of bids was matched with cheaper offers to surrender."
    return [step(paragraph, text, matched_kwh=matched_kwh)] if matched_kwh else []


class DailyBook(Book):
    period_paragraph: ClassVar[str]
    reducing_paragraph: ClassVar[str]
    rate_paragraph: ClassVar[str]

    def open_round(self, ctx: Context, first_day: date) -> int:
        window = day_window(DAILY_CAPACITY, first_day, ctx.parameters, ctx.calendar)
        within(ctx, window, self.bid_paragraph, "For this Day, bids and offers are taken")
        return NO_ROUND

    def limit(self, ctx: Context) -> int:
        """B2.5.4, B2.7.4."""
        return ctx.parameters.capacity_bid_limit

    def allow_change(self, ctx: Context, bid: Bid) -> None:
        """B2.5.2(d), B2.7.2(d): at any time before the Day ends, except during a period."""
        by(ctx, ctx.calendar.end(bid.first_day), self.change_paragraph, "Withdrawals are taken")
        self.require_no_period(ctx, bid.first_day)

    def require_no_period(self, ctx: Context, day: date) -> None:
        """B2.5.3, B2.7.3: a period is current until its end, which it excludes."""
        period = ctx.rows(PERIODS, day).get()
        if period and ctx.now < period.ends_at:
            text = "A period for {gas_day} is current until {ends}."
            raise Rejected("period_current", self.period_paragraph, text, public(gas_day=day, ends=period.ends_at))

    def start_period(self, ctx: Context, day: date) -> Period:
        period = Period.starting(ctx.now, day, ctx.parameters, ctx.calendar)
        ctx.put(PERIODS, LatestPeriod(day, period.ends))
        return period

    def contenders(self, period: Period, bids: Iterable[Bid]) -> list[Contender]:
        """Before the Day, a fixed bid stands just as it was submitted."""
        within_day = period.effective > period.day_start
        return [
            self._adjusted(period, bid) if within_day or bid.reducing else Contender(bid, bid.claim, None, ())
            for bid in bids
        ]

    def _adjusted(self, period: Period, bid: Bid) -> Contender:
        rate = period.implied_rate(bid.quantity_kwh, bid.received_at, reducing=bid.reducing)
        if not bid.reducing:
            return Contender(bid, bid.claim, rate, ())
        reduced_kwh, cited = period.reduced(self.reducing_paragraph, bid.quantity_kwh, bid.received_at)
        return Contender(bid, replace(bid.claim, quantity_kwh=reduced_kwh), rate, (cited,))

    def clear(
        self, period: Period, amount_kwh: int, contenders: list[Contender], *, cap_users: bool = False
    ) -> tuple[Clearing, dict[int, Miss]]:
        """B2.5.7, B2.7.8: the ladder, over those that pass the rate test. Also returns the failures of that test."""
        if not amount_kwh:
            return ladder(0, (), highest_first=True), {}
        failed = {
            one.claim.order: miss
            for one in contenders
            if one.rate and (miss := period.rate_test(self.rate_paragraph, one.rate, amount_kwh, is_public=True))
        }
        passed = [one.claim for one in contenders if one.claim.order not in failed]
        return ladder(amount_kwh, passed, highest_first=not self.product.of_offers, cap_users=cap_users), failed
