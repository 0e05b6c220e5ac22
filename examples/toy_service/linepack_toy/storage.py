"""An invented product: room in a store at an ASEP for a Day, sold by the ladder at noon on the day before."""

from collections.abc import Collection
from datetime import date, time

from linepack_contracts.market import AllocationRequested
from linepack_contracts.products import DailyProduct, DayGates, Runs
from linepack_domain import gates
from linepack_domain.basis import public, step
from linepack_machine.context import Context
from linepack_market.book import NO_ROUND, Bid, Book
from linepack_market.registry import known_asep
from linepack_market.runs import Run
from linepack_market.windows import within

PARAGRAPH = "assumed: storage"
STORE_KWH = 1_000_000

STORAGE = DailyProduct(
    name="daily_storage",
    title="Daily storage",
    meaning="Room in the store at an entry point for one Day.",
    place="asep",
    gates=lambda parameters: DayGates(opens_days_before=7, closes=time(12), closes_days_before=1),
    runs=Runs("Auction of daily storage", rank=55, opened_by="capability.declared"),
)


class StorageBook(Book):
    product = STORAGE
    bid_paragraph = change_paragraph = limit_paragraph = PARAGRAPH
    run_paragraph = charge_paragraph = statistics_paragraph = PARAGRAPH

    def open_round(self, ctx: Context, first_day: date) -> int:
        within(ctx, gates.day_window(STORAGE, first_day, ctx.parameters, ctx.calendar), PARAGRAPH, "Bids are taken")
        self.require_not_run(ctx, first_day)
        return NO_ROUND

    def limit(self, ctx: Context) -> int:
        return 5

    def vet(self, ctx: Context, bid: Bid, others: Collection[Bid]) -> None:
        known_asep(ctx, bid.place)


BOOK = StorageBook()


def run_auction(ctx: Context, request: AllocationRequested) -> None:
    day = request.first_day
    within(ctx, gates.run_window(STORAGE, day, ctx.parameters, ctx.calendar), PARAGRAPH, "It can be run")
    BOOK.start_only_run(ctx, day)
    run = Run(ctx, BOOK, day, deadline=None)
    offer = step(PARAGRAPH, "The store holds {store_kwh}.", public(store_kwh=STORE_KWH))
    for asep, bids in sorted(run.bids_by_place().items()):
        run.sell(STORE_KWH, bids, offer)
        run.complete([asep], [offer], available_kwh=STORE_KWH)
