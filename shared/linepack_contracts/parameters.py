"""Every number and clock time in the rules, with its default and its paragraph."""

from datetime import date, time
from decimal import Decimal
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, field_validator

from linepack_contracts import topics
from linepack_contracts.base import Inbound, Strict
from linepack_contracts.values import MAX_KWH, Clock, Day, Gbp, Price, PriceLimit, Ratio

# The newest edition of the rules, on which a new market starts.
EDITION = 4
# In the route of a `parameters.set` that names an edition.
EDITION_VARIANT = "edition"
# The parameters that price a finished Day or year. Only these can be changed with a `from_day`.
DATABLE = frozenset(
    {
        "shortfall_multiplier",
        "overrun_multiplier",
        "overrun_least_rate",
        "overrun_buy_back_multiplier",
        "overrun_buy_back_share",
        "overrun_ip_entry_multiplier",
        "overrun_ip_exit_multiplier",
        "overrun_ip_price_limit",
        "incentive_cap_gbp",
    }
)

# An Auction Date can be moved by no more than this.
MAX_MOVED_DAYS = 28

Count = Annotated[int, Field(strict=True, ge=1, le=10_000)]
Days = Annotated[int, Field(strict=True, ge=1, le=366)]
Minutes = Annotated[int, Field(strict=True, ge=1, le=1440)]
Monday = Annotated[int, Field(strict=True, ge=1, le=4)]
Share = Annotated[Ratio, Field(le=1)]
Lot = Annotated[int, Field(strict=True, ge=1, le=MAX_KWH)]


class _HashableDates(dict[date, date]):
    """Calendars are cached by their parameters."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


def _moved_mondays(dates: dict[date, date]) -> dict[date, date]:
    for monday, moved in dates.items():
        if monday.weekday():
            raise ValueError(f"{monday} is not a Monday")
        if abs((moved - monday).days) > MAX_MOVED_DAYS:
            raise ValueError(f"{moved} is more than {MAX_MOVED_DAYS} days from {monday}")
    return _HashableDates(dates)


MovedDates = Annotated[dict[Day, Day], Field(max_length=1000), AfterValidator(_moved_mondays)]


class Parameters(Strict):
    edition: Count = Field(1, description="Linepack: the edition of the rules. A new market sets the newest")
    day_start: Clock = Field(time(6), description="Assumed: when a Day starts; on the hour")
    bank_holidays: tuple[Day, ...] = Field(
        (),
        max_length=5000,
        fail_fast=True,
        description="Assumed: weekdays that are no Business Day; set when the journal starts",
    )
    minimum_eligible_kwh: Lot = Field(100_000, description="Assumed: the least capacity in a bid or offer")

    capacity_window_days: Days = Field(7, description="B2.5.2(c), B2.7.2(c): Days before the Day that bidding opens")
    capacity_bids_close: Clock = Field(time(2), description="B2.5.2(c), B2.7.2(c): the last bid or offer, on the Day")
    capacity_bid_limit: Count = Field(20, description="B2.5.4, B2.7.4: live bids per User, ASEP, Day and product")
    first_period: Clock = Field(time(13), description="B2.5.6, B2.7.6: the earliest period, on the Preceding Day")
    period_minutes: Minutes = Field(15, description="B2.5.14(f), B2.7.14(b): the length of a period")
    effective_lead_minutes: Minutes = Field(60, description="B2.5.14(e), B2.7.14(a): from a period to its effect")
    effective_hour_bars: Annotated[int, Field(strict=True, ge=1, le=24)] = Field(
        2, description="B2.5.16(b), B2.5.16(c): hour bars to the allocation and earliest effective times"
    )
    capacity_result_minutes: Minutes = Field(60, description="B2.5.13, B2.7.13: the time allowed to tell Users")

    interruptible_close: Clock = Field(time(13), description="Assumed: the last interruptible bid, Preceding Day")
    transition_first_day: Day = Field(date(2000, 4, 1), description="TD8.1.2(3): the transitional rule starts")
    transition_last_day: Day = Field(date(2000, 9, 30), description="TD8.1.2(3): the transitional rule ends")
    transition_share: Ratio = Field(Decimal("0.1"), description="TD8.1.2(3)(b): share of Determined capacity offered")
    transition_threshold: Ratio = Field(Decimal("0.9"), description="TD8.1.2(3)(a): share sold below which it is not")

    constraint_rate_factor: Ratio = Field(Decimal(6), description="I3.7.2: F1")
    constraint_cost_factor: Ratio = Field(Decimal("1.4"), description="I3.7.2: F2")
    constraint_local_share: Share = Field(
        Decimal("0.5"), description="I3.7.2: the share of the Constrained Amount that M prices"
    )
    offer_price_limit: PriceLimit = Field(
        Decimal("20.0000"), description="Assumed: the highest price of an offer to surrender"
    )
    capacity_transfer_days: Days = Field(366, description="Assumed: the most Days in a transfer of capacity")
    overrun_multiplier: Ratio = Field(Decimal(8), description="Assumed: on the highest price paid for capacity")
    overrun_least_rate: Price = Field(Decimal("0.0100"), description="Assumed: the least price that is so multiplied")
    overrun_buy_back_multiplier: Ratio = Field(
        Decimal("1.1"), description="Assumed: on the price of buying back, and on that of a lot"
    )
    overrun_buy_back_share: Annotated[Ratio, Field(gt=0, le=1)] = Field(
        Decimal("0.25"), description="Assumed: the dearest share of a Day's buy-back, which gives that price"
    )

    waiting_transfer_limit: Count = Field(100, description="Assumed: unconfirmed transfers of a kind to one User")

    recipient_unsold_kwh: Lot = Field(100_000, description="IIC1.1.7(a)(iii): a Recipient has less than this unsold")
    trade_announcement_days: Days = Field(10, description="IIC1.1.7(b)(i): Business Days to name the Recipients")
    trade_interest_days: Days = Field(12, description="IIC1.1.7(b)(ii): Business Days for interest notices")
    trade_terms_days: Days = Field(14, description="IIC1.1.7(b)(iii): Business Days to give maxima and rates")
    trade_surrender_days: Days = Field(16, description="IIC1.1.7(b)(iv): Business Days for surrender notices")
    trade_invitation_days: Days = Field(21, description="IIC1.1.7(b)(v): Business Days to invite bids")
    trade_first_date_days: Days = Field(2, description="IIC1.1.7(c)(i): most Business Days to the first date")
    trade_second_date_days: Days = Field(10, description="IIC1.1.7(c)(i): most Business Days between the dates")
    trade_clear_days: Days = Field(7, description="IIC1.1.7(a)(iii): the second date is more days before the month")
    trade_first_round_share: Share = Field(Decimal("0.5"), description="IIC1.1.7(d): the share offered in round one")
    trade_bid_limit: Count = Field(3, description="IIC1.1.7(f): live bids per User, ASEP and round")
    trade_bids_open: Clock = Field(time(8), description="IIC1.1.7(g): the first bid on an invitation date")
    trade_bids_close: Clock = Field(time(17), description="IIC1.1.7(g): the last bid on an invitation date")
    trade_result_days: Days = Field(15, description="IIC1.1.7(q): Business Days to tell each bidder and notifier")
    trade_allocation_days: Days = Field(7, description="IIC1.1.7(r)(i): Business Days to notify allocations")
    trade_statistics_days: Days = Field(9, description="IIC1.1.7(r)(ii): Business Days to publish statistics")

    tolerance_lot_kwh: Lot = Field(100_000, description="E9.1.2: the minimum imbalance tolerance")
    floor_demand_share: Ratio = Field(Decimal("0.02"), description="E9.2.2(b): A")
    floor_vldmc_share: Ratio = Field(Decimal("0.03"), description="E9.2.2(b): B")
    floor_dm_share: Ratio = Field(Decimal("0.08"), description="E9.2.2(b): C")
    floor_reduction_factor: Ratio = Field(Decimal("0.75"), description="E9.2.2(d): the Reduction Factor")
    tolerance_notice_month: Annotated[int, Field(strict=True, ge=1, le=9)] = Field(
        7, description="E9.2.1: the month before a Gas Year by whose end its amounts are notified"
    )
    tolerance_last_date: Annotated[int, Field(strict=True, ge=2, le=30)] = Field(
        7, description="E9.3.1: the last invitation date in March or September"
    )
    monthly_tolerance_open: Clock = Field(time(6), description="E9.3.5(b): when a round opens")
    monthly_tolerance_close: Clock = Field(time(17), description="E9.3.5(b): the last bid on an invitation date")
    monthly_tolerance_results: Clock = Field(time(6), description="E9.3.10: results, on the next Business Day")
    tolerance_bid_limit: Count = Field(20, description="E9.3.6, E9.4.3: live bids per User, direction and auction")
    daily_tolerance_window_days: Days = Field(7, description="E9.4.2(b): Days before the Day that bidding opens")
    daily_tolerance_notice: Clock = Field(time(14), description="E9.4.8: the amount is known, on the Preceding Day")
    daily_tolerance_close: Clock = Field(time(15), description="E9.4.2(b): the last bid, on the Preceding Day")
    daily_tolerance_results: Clock = Field(time(15, 30), description="E9.4.7: results, on the Preceding Day")
    transfer_close: Clock = Field(time(3, 35), description="E10.2.2, E10.2.3: the last notice or confirmation")
    shortfall_multiplier: Ratio = Field(Decimal("1.1"), description="E10.4.2: in the Tolerance Shortfall Charge")
    lapse_notice_days: Days = Field(5, description="E10.5.1(a), E10.5.3(a): Business Days to tell the other party")
    election_days: Days = Field(5, description="E10.5.2(a): Business Days to elect")
    gas_price_limit: Price = Field(Decimal("50.0000"), description="Assumed: the greatest size of a SAP or an SMP")

    incentive_cap_gbp: Gbp = Field(Decimal("2000000.00"), description="D3.1.5(c): Annual Maximum Incentive Amount")

    relevant_period_days: Days = Field(7, description="X2.5.2(c): Business Days in the relevant period")
    sap_history_days: Annotated[Days, Field(ge=2)] = Field(10, description="X2.5.2(c): Days that set SAP's limits")
    sap_deviations: Ratio = Field(Decimal("1.96"), description="X2.5.2(c): standard deviations to each limit")
    deviation: Literal["sample", "population"] = Field("sample", description="X2.5.2(c): which standard deviation")
    imbalance_period_days: Days = Field(10, description="X2.5.2(c): Days in the Imbalance Period")
    cash_call_limit_share: Ratio = Field(Decimal("0.85"), description="Assumed: share of the secured limit")
    cash_call_target_share: Share = Field(
        Decimal("0.9"), description="Assumed: share of the Cash Call Limit that a call restores"
    )
    cash_call_due: Clock = Field(time(15), description="Assumed: when a call is due, on the next Business Day")

    bill_due_days: Days = Field(12, description="Assumed: days from a bill's date until it is due")

    ip_day_start: Clock = Field(time(5), description="EID B5.3.1: when a Day starts at an interconnection point")
    ip_years: Annotated[Count, Field(le=30)] = Field(15, description="EID B2.4.1(a): Gas Years in a yearly auction")
    ip_yearly_month: Annotated[Count, Field(le=7)] = Field(7, description="EID B4.4.3: the yearly auctions' month")
    ip_yearly_monday: Monday = Field(1, description="EID B4.4.3: which Monday of it they start on")
    ip_quarterly_lead_months: Annotated[Count, Field(le=2)] = Field(
        2, description="EID B4.4.6: months from the quarterly auctions' month to their first quarter"
    )
    ip_quarterly_monday: Monday = Field(1, description="EID B4.4.6: which Monday the quarterly auctions start on")
    ip_monthly_monday: Monday = Field(3, description="EID B4.4.7: which Monday a monthly auction starts on")
    ip_moved_dates: MovedDates = Field(
        {},
        validate_default=True,
        description="EID B4.4.6: for a Monday, the Auction Date that the Auction Calendar gives",
    )
    ip_yearly_notice_months: Annotated[Count, Field(le=2)] = Field(
        1, description="EID B4.3.2(a): months from publication to a yearly auction"
    )
    ip_quarterly_notice_days: Annotated[Days, Field(le=56)] = Field(
        14, description="EID B4.3.2(b): days from publication to a quarterly auction"
    )
    ip_monthly_notice_days: Annotated[Days, Field(le=56)] = Field(
        7, description="EID B4.3.2(c): days from publication to a monthly auction"
    )
    ip_publication_time: Clock = Field(time(8), description="Assumed: when a clock auction is published")
    ip_rounds_open: Clock = Field(time(8), description="EID B4.4.2(a): a date's first round opens")
    ip_rounds_close: Clock = Field(time(17), description="EID B4.4.2(b): no round ends later")
    ip_first_round_minutes: Minutes = Field(180, description="EID B4.4.2(c): the length of the first window")
    ip_round_minutes: Minutes = Field(60, description="EID B4.4.2(d): the length of each later window")
    ip_round_gap_minutes: Minutes = Field(60, description="EID B4.4.2(e): from one window to the next")
    ip_small_steps: Annotated[Count, Field(ge=2)] = Field(
        5, description="EID B4.2.2: small steps in a large one, for a tariff that gives none"
    )
    ip_closure_days: Days = Field(5, description="EID B4.6.11(a): Business Days from closure to the next publication")
    ip_day_ahead_closure_days: Days = Field(1, description="EID B4.6.11(b): the same, to the next day-ahead auction")
    ip_closure_time: Clock = Field(time(17), description="EID B4.6.11: when a clock auction is discontinued")
    ip_clock_result_days: Days = Field(1, description="EID B4.8.1: Business Days to publish a clock auction's result")
    ip_day_ahead_open: Clock = Field(time(15, 30), description="EID B5.4.1: the day-ahead window opens")
    ip_interruptible_open: Clock = Field(time(16, 30), description="EID B5.4.2: the interruptible window opens")
    ip_within_day_open: Clock = Field(time(18), description="EID B5.4.3(a): the first within-day window opens")
    ip_window_minutes: Minutes = Field(30, description="EID B5.4: the length of each other uniform-price window")
    ip_within_day_minutes: Minutes = Field(60, description="EID B5.3.1: from one within-day window's end to the next's")
    ip_effective_minutes: Minutes = Field(210, description="EID B5.3.2: from a within-day window's end to its effect")
    ip_uniform_result_minutes: Minutes = Field(30, description="EID B5.8.1: to publish a uniform-price result")
    ip_bid_limit: Count = Field(10, description="EID B5.5.2: live bids per User and auction")
    ip_near_years: Count = Field(5, description="EID B3.2.2(a): the Gas Years from which the smaller share is withheld")
    ip_near_withheld: Share = Field(Decimal("0.1"), description="EID B3.2.2(a): that share of technical capacity")
    ip_far_withheld: Share = Field(Decimal("0.2"), description="EID B3.2.2(b): the share for later Gas Years")
    ip_nts_share: Share = Field(Decimal("0.5"), description="EID B2.2.3: of a premium, for an operator with no share")
    ip_lowest_exchange_rate: Ratio = Field(Decimal("0.5"), description="Assumed: the fewest pounds to a euro")
    ip_highest_exchange_rate: Ratio = Field(Decimal("1.1"), description="Assumed: the most pounds to a euro")
    ip_firm_multiplier: Ratio = Field(Decimal(1), description="Assumed: on a reserve price, for a tariff with none")
    ip_interruptible_multiplier: Ratio = Field(Decimal("0.9"), description="Assumed: the same, for interruptible")
    ip_offer_limit: Count = Field(10, description="EID B7.1.4: offers to surrender per User and auction")
    ip_surrender_days: Days = Field(5, description="EID B7.1.2(d): Business Days from the last offer to publication")
    ip_surrender_close: Clock = Field(time(17), description="EID B7.1.2(d): the last offer to surrender")
    ip_nomination_days: Days = Field(30, description="Assumed: Days before the Day that nominations at a point open")
    ip_nomination_close: Clock = Field(time(2), description="EID C1.7.5: the last nomination and cycle, on the Day")
    ip_counterparty_limit: Count = Field(100, description="Assumed: counterparties per User, point and Day")
    ip_first_cycle: Clock = Field(time(13), description="EID C1.7.1: the first cycle's deadline, on the date before")
    ip_cycle_minutes: Minutes = Field(60, description="EID C1.7.5: from one cycle's deadline to the next")
    ip_cycle_run_minutes: Minutes = Field(90, description="Assumed: from a cycle's deadline until it is run")
    ip_cycle_lead_minutes: Minutes = Field(120, description="EID C2.4.2: from a cycle's deadline to its effect")
    overrun_ip_entry_multiplier: Ratio = Field(Decimal(3), description="EID B11.3.1: on the highest price, at entry")
    overrun_ip_exit_multiplier: Ratio = Field(Decimal(6), description="EID B11.3.2: on the highest price, at exit")
    overrun_ip_price_limit: Price = Field(Decimal("20.0000"), description="Assumed: the most an auction's price counts")

    ip_tick_minutes: Minutes = Field(30, description="Timetable: from one tick of the auction calendar to the next")
    period_interval_minutes: Minutes = Field(60, description="Timetable: from one period to the next")
    settlement_time: Clock = Field(time(8), description="Timetable: when a Day is first settled")
    resettlement_minutes: Minutes = Field(5, description="Timetable: from one time for revisions to the next")
    assessment_time: Clock = Field(time(9), description="Timetable: each Business Day's assessment")
    year_close_days: Days = Field(20, description="Timetable: Business Days from a Gas Year's end to its close")

    @field_validator("day_start", "ip_day_start")
    @classmethod
    def _on_the_hour(cls, start: time) -> time:
        if start.minute:
            raise ValueError("must be on the hour")
        return start


class ParametersSet(Parameters, Inbound):
    """Changes the parameters that it names, from now on. Results already given stand.

    With `from_day`, it changes them for that Day and later ones, including those that have already been charged.
    """

    type = "parameters.set"
    topic = topics.MARKET
    from_day: Day | None = None

    @property
    def names(self) -> set[str]:
        """The parameters that it sets."""
        return self.model_fields_set - {"from_day"}

    @property
    def route(self) -> str:
        """A change of edition is a route of its own, since services then hand over what the new rules need."""
        return f"{self.type}/{EDITION_VARIANT}" if "edition" in self.model_fields_set else self.type
