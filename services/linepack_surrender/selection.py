"""The selection period (B2.7.6 to B2.7.13): offers meet the Shortfall, and then the bids that are still unfilled."""

from collections import Counter, defaultdict
from datetime import date

from linepack_contracts.market import AllocationRequested
from linepack_contracts.notices import ShortfallUnmet
from linepack_domain.basis import Step, public, sealed, step
from linepack_domain.ladder import Miss
from linepack_domain.periods import Period
from linepack_machine.context import Context
from linepack_market import holdings
from linepack_market.constraints import why_no_matching
from linepack_market.daily_book import Contender, matching_basis
from linepack_market.exchanges import DailyChange, FirmEstimate, PoolNeed, TradedHolding, UnfilledBid, tell_lot
from linepack_market.runs import Run, take_bids
from linepack_market.sealed_book import Accounts, with_account
from linepack_surrender import buy_backs
from linepack_surrender.matching import OfferStack, match, remainder
from linepack_surrender.offers import BOOK, covered

_NO_DEARER_BID = step("B2.7.11", "No unfilled bid above its price took any of it.")


class PoolSelection:
    """B2.7.8 and B2.7.11 in one pool. B2.8.4: the Shortfall counts no interruptible capacity, as that is cut first."""

    def __init__(
        self, ctx: Context, period: Period, need: PoolNeed, offers: list[Contender], bids: list[UnfilledBid]
    ) -> None:
        self._period = period
        self._need = need
        self._offers = offers
        self._bids = bids
        self._clearing, self._failed = BOOK.clear(period, need.shortfall_kwh, offers)
        eligible_kwh = ctx.parameters.minimum_eligible_kwh
        rests = [remainder(one.claim, self._clearing.got.get(one.claim.order, 0), eligible_kwh) for one in offers]
        self._stack = OfferStack([rest for rest in rests if rest], eligible_kwh)
        self.matches = match(period, bids, self._stack)

    def changes(self) -> list[DailyChange]:
        """B2.5.12, B2.7.12: both sides of every match, and the surrenders that met the Shortfall."""
        bought: Counter[tuple[str, str]] = Counter()
        sold: Counter[tuple[str, str]] = Counter()
        if matched := {match.order: match.matched_kwh for match in self.matches}:
            for bid in (bid for bid in self._bids if bid.order in matched):
                bought[bid.asep, bid.user] += matched[bid.order]
        for offer in (one.bid for one in self._offers):
            if kwh := self._clearing.got.get(offer.position, 0) + self._stack.taken.get(offer.position, 0):
                sold[offer.place, offer.user] += kwh
        return [DailyChange(*holder, bought[holder], sold[holder]) for holder in sorted(bought + sold)]

    def report(self, ctx: Context, run: Run, day: date) -> None:
        need = self._need
        estimated = [one.step for one in ctx.heard(FirmEstimate) if one.aseps == need.aseps]
        taken = self._clearing.got.keys() | self._stack.taken.keys()
        highest_price = max((one.claim.price for one in self._offers if one.claim.order in taken), default=None)
        accounts = Accounts(BOOK, need.shortfall_kwh, highest_price)
        unmatched = why_no_matching(ctx, day, need.aseps) or _NO_DEARER_BID
        for one in self._offers:
            self._report_offer(run, one, accounts, unmatched)
            offer = one.bid
            if kwh := self._clearing.got.get(offer.position):
                buy_backs.note(ctx, offer, kwh)
                tell_lot(ctx, "buy_back", offer.place, offer.user, kwh, offer.price)
            if kwh := self._stack.taken.get(offer.position):
                tell_lot(ctx, "match", offer.place, offer.user, kwh, offer.price)
        if need.shortfall_kwh or self._stack.taken:
            basis = [*estimated, need.step, *matching_basis("B2.7.11", self._stack.taken.total())]
            run.complete(need.aseps, basis, available_kwh=need.shortfall_kwh)
        if unmet_kwh := self._clearing.left_kwh:
            text = "Offers met {met_kwh} of it, which leaves {unmet_kwh}."
            cited = step("B2.7.8(f)", text, public(met_kwh=self._clearing.given_kwh, unmet_kwh=unmet_kwh))
            shortfall = step("B2.7.7", "The Shortfall was {shortfall_kwh}.", public(shortfall_kwh=need.shortfall_kwh))
            ctx.emit(
                ShortfallUnmet(
                    gas_day=day,
                    aseps=list(need.aseps),
                    shortfall_kwh=need.shortfall_kwh,
                    unmet_kwh=unmet_kwh,
                    effective_from=self._period.effective,
                    basis=[*estimated, sealed(need.step, shortfall), cited],
                )
            )

    def _report_offer(self, run: Run, one: Contender, accounts: Accounts, unmatched: Step) -> None:
        claim = one.claim
        basis = [*one.basis, self._need.step]
        if got_kwh := self._clearing.got.get(claim.order, 0):
            basis.append(self._clearing.success(BOOK.run_paragraph, claim))
        else:
            miss = self._failed.get(claim.order) or self._clearing.miss(BOOK.run_paragraph, claim)
            basis.append(miss.step)
        if matched_kwh := self._stack.taken[claim.order]:
            basis.append(step("B2.7.11", "{matched_kwh} was matched with dearer bids.", matched_kwh=matched_kwh))
        if got_kwh + matched_kwh:
            account = accounts.of_success(claim, got_kwh + matched_kwh)
            run.allocate(one.bid, got_kwh + matched_kwh, with_account(basis, account), self._period.effective)
            return
        if claim.quantity_kwh >= claim.minimum_kwh:
            basis.append(unmatched)
        elif one.cut:
            miss = Miss("not_covered", miss.step)
        run.pass_over(one.bid, miss, with_account(basis, accounts.of_miss(claim, miss)), lapses=False)


def run_period(ctx: Context, request: AllocationRequested) -> None:
    day = request.first_day
    period = BOOK.start_period(ctx, day)
    run = Run(ctx, BOOK, day, period.results_due)
    offers_at = run.bids_by_place({asep for need in ctx.heard(PoolNeed) for asep in need.aseps})
    bids_at: dict[str, list[UnfilledBid]] = defaultdict(list)
    for bid in ctx.heard(UnfilledBid):
        bids_at[bid.asep].append(bid)
    changes = []
    for need in ctx.heard(PoolNeed):
        offers = covered(ctx, day, period, take_bids(offers_at, need.aseps))
        selection = PoolSelection(ctx, period, need, offers, [bid for asep in need.aseps for bid in bids_at[asep]])
        selection.report(ctx, run, day)
        changes += selection.changes()
        for matched in selection.matches:
            ctx.tell(matched)
    run.pass_over_unpooled(offers_at, lapses=False)
    # Only now, since offers are covered by what was held when the period began.
    holdings.apply_period(ctx, day, [*ctx.heard(DailyChange), *changes])
    for change in changes:
        ctx.tell(change)
    buy_backs.tell_totals(ctx, day)


def follow_trade(ctx: Context, _: AllocationRequested) -> None:
    holdings.apply_trade(ctx, ctx.heard(TradedHolding))
