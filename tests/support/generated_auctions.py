"""Seeded markets of auctions at interconnection points. Most messages are sound. Some are slips, or in bad faith.

Users read the notices before they bid, so the market is played as it is written. The timetable ticks every half hour
only on the few dates with bidding, and once a day between them, which keeps a market of five months small.
"""

from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from random import Random
from typing import NamedTuple

from linepack_contracts.interconnection import CLOCK_PRODUCTS
from linepack_domain.auction_calendar import auction_calendar
from linepack_domain.calendar import DAY, MINUTE, date_of
from linepack_machine.records import Entry
from linepack_sequencer.sequencing import bank_holidays
from tests.support.generated import USERS
from tests.support.market import Market, Results

UNITS = {"Eastwick": "kWh/h", "Norhaven": "kWh/d"}
OPERATORS = {"Northgas": "EUR", "Seapipe": "GBP"}
NAME = ("point", "product", "first_day", "bundled_with")


class Step(NamedTuple):
    entry: Entry
    results: Results


def name_of(data):
    return tuple(data.get(field) for field in NAME)


class Auctions(Market):
    def __init__(self, seed, year):
        self.rng = Random(seed)
        self.year = year
        # The latest notice of each auction that is under way, and the last demand that each User sent in it.
        self.under_way = {}
        self.steps = []
        self._demands = {}
        self._ids = 0
        super().__init__(f"{year}-05-18", timetable=True, source="auctions")

    def send(self, message_type, **fields):
        self.now += timedelta(milliseconds=1)
        return super().send(message_type, **{name: value for name, value in fields.items() if value is not None})

    def _apply(self, entries):
        results = Results()
        for entry in entries:
            self.steps.append(Step(entry, super()._apply([entry])))
            results += self.steps[-1].results
        for result in results:
            if result["type"] in ("ip_auction.published", "ip_round.opened"):
                self.under_way[name_of(result["data"])] = result["data"]
            elif result["type"] in ("ip_auction.closed", "ip_auction.discontinued"):
                del self.under_way[name_of(result["data"])]
        return results

    def chance(self, share):
        return self.rng.random() < share

    def user(self):
        return self.rng.choice(USERS) if self.chance(0.97) else "stranger"

    def new_id(self):
        self._ids += self.chance(0.97)
        return f"n{self._ids}"

    def lots(self, most):
        return self.rng.randint(1, most) * 100

    def premium(self, most=6):
        return Decimal(self.rng.randint(0, most * 2)) / 200

    def at_point(self, point):
        return {"point": point, "unit": UNITS[point]}

    def register(self, point, unit=None):
        adjacent = [
            {"operator": name, "currency": currency, "nts_share": self.rng.choice(["0.5", "0.35", "1"])}
            for name, currency in list(OPERATORS.items())[point == "Norhaven" :]
        ]
        technical = 2000 + self.lots(10) + 2000 * (self.now.month > 7)
        self.send(
            "ip.registered",
            point=point,
            direction="entry",
            unit=unit or UNITS[point],
            technical=technical,
            adjacent=adjacent,
        )

    def tariff(self, point, from_day, operator=None):
        self.send(
            "ip.tariff_published",
            point=point,
            operator=operator,
            from_day=from_day,
            reserve_price=Decimal(self.rng.randint(90_000, 110_000)).scaleb(-6),
            large_step="0.02",
            small_steps=self.rng.randint(2, 3),
            multipliers=self.rng.choice([None, {"ip_monthly": "1.25", "ip_within_day": "1.02"}]),
        )

    def supply(self, point):
        span = {"first_day": date(self.year, 6, 1), "last_day": date(self.year + 2, 9, 30)}
        for operator in (None, *OPERATORS):
            self.tariff(point, "2000-01-01", operator)
            if operator:
                quantity, sold = 800 + self.lots(14), self.lots(12)
                self.send(
                    "ip.adjacent_offered",
                    operator=operator,
                    quantity=quantity,
                    sold=sold,
                    **span,
                    **self.at_point(point),
                )
        for user in USERS[:3]:
            self.hold(point, user)

    def hold(self, point, user):
        span = {"first_day": date(self.year, 6, 1), "last_day": date(self.year + 2, 9, 30)}
        self.send(
            "ip_holding.registered", user=user, holding_id="old", quantity=self.lots(5), **span, **self.at_point(point)
        )

    def offers(self, product, first_day):
        for _ in range(6):
            point = self.rng.choice(list(UNITS))
            offer = {"user": self.rng.choice(USERS[:4]), "offer_id": self.new_id(), "point": point}
            self.send(
                "ip_surrender.offered",
                product=product,
                first_day=first_day,
                quantity=self.lots(2),
                unit=UNITS[point],
                **offer,
            )
            if self.chance(0.15):
                self.send("ip_surrender.withdrawn", **offer)

    def naming(self, notice):
        return {field: notice.get(field) for field in (*NAME, "unit")}

    def plans(self, notice):
        if self.chance(0.4):
            steps = [{"up_to_premium": 1, "quantity": notice["quantity"]}]
            self.send("ip_plan.submitted", user=USERS[0], steps=steps, **self.naming(notice))
        for _ in range(self.rng.randint(1, 4)):
            count = self.rng.randint(0, 3)
            premiums = sorted(self.rng.sample(range(14), count))
            quantities = sorted((self.lots(12) for _ in premiums), reverse=True)
            steps = [
                {"up_to_premium": Decimal(n) / 200, "quantity": q} for n, q in zip(premiums, quantities, strict=True)
            ]
            self.send("ip_plan.submitted", user=self.user(), steps=steps, **self.naming(notice))

    def demand(self, notice):
        user = self.rng.choice(USERS[:2])
        last = self._demands.get((name_of(notice), user), self.lots(9))
        quantity = self._demands[name_of(notice), user] = max(0, last + self.rng.choice([0, 0, -100, -300, 100]))
        self.send("ip_demand.submitted", user=user, round=notice["round"], quantity=quantity, **self.naming(notice))

    def bids(self, notice):
        for _ in range(self.rng.randint(1, 5)):
            quantity = self.rng.choice([notice["quantity"], self.rng.randint(1, notice["quantity"])])
            bid = {"user": self.user(), "bid_id": self.new_id()}
            terms = {"quantity": quantity, "premium": self.premium(1), "carry_forward": self.chance(0.6)}
            minimum = self.rng.choice([None, None, quantity, self.rng.randint(1, quantity + 1)])
            self.send("ip_bid.submitted", minimum=minimum, **bid, **terms, **self.naming(notice))
            if self.chance(0.1):
                self.send("ip_bid.withdrawn", point=notice["point"], first_day=notice["first_day"], **bid)

    def run_the_clock_out(self, notice):
        """Two Users ask for everything at any price, which costs them nothing if the auction is discontinued."""
        for user in USERS[-2:]:
            steps = [{"up_to_premium": 1000, "quantity": notice["quantity"]}]
            self.send("ip_plan.submitted", user=user, steps=steps, **self.naming(notice))

    def upset(self):
        """Something happens to a User, or the transporter changes its mind in mid-auction."""
        point, user = self.rng.choice(list(UNITS)), self.rng.choice(USERS)
        notice = self.rng.choice(
            list(self.under_way.values()) or [{"point": point, "product": "ip_monthly", "first_day": "2000-01-01"}]
        )
        self.rng.choice(
            [
                lambda: self.send("user.sanctioned", user=user, active=self.chance(0.5)),
                lambda: self.send(
                    "user.terminated", user=self.rng.choice(USERS[2:4]), discontinuance_day=date_of(self.now)
                ),
                lambda: self.send("user.reinstated", user=self.rng.choice(USERS[2:4])),
                lambda: self.send("ip_auction.cancelled", **{field: notice[field] for field in NAME[:3]}),
                lambda: self.send(
                    "exchange_rate.published", rate_date=date_of(self.now), gbp_per_eur=f"0.{self.rng.randint(80, 90)}"
                ),
                lambda: self.tariff(point, date_of(self.now) - self.rng.randint(-40, 40) * DAY),
                lambda: self.hold(point, self.rng.choice(USERS[:3])),
                lambda: self.register(point),
                lambda: self.send("ip.ticked"),
            ]
        )()

    def forgive(self):
        self.send("user.reinstated", user=self.rng.choice(USERS[2:4]))
        self.send("user.sanctioned", user=self.rng.choice(USERS), active=False)

    def send_what_will_be_rejected(self):
        """Each of these would give the timetable work, or change an auction, if it were taken."""
        self.tariff("Nowhere", "2000-01-01")
        self.register("Eastwick", unit="kWh/d")
        self.send("ip_charges.requested", month=f"{self.now + 2 * DAY:%Y-%m}")
        self.send("exchange_rate.published", rate_date=date_of(self.now) + DAY, gbp_per_eur=9)

    def session(self, day, opens, half_hours, products):
        """Ticks every half hour from a time, with bidding after each tick in the auctions of some products."""
        self.at(day, opens).now -= MINUTE
        self.send("parameters.set", ip_tick_minutes=30)
        start = self.at(day, opens).now
        for number in range(half_hours):
            self.now = start + (30 * number + 5) * MINUTE
            self.advance()
            for notice in list(self.under_way.values()):
                is_open = "closes" in notice and self.now <= datetime.fromisoformat(notice["closes"])
                if notice["product"] in products and is_open:
                    if notice["product"] in CLOCK_PRODUCTS and self.chance(0.25):
                        self.demand(notice)
                    elif notice["product"] not in CLOCK_PRODUCTS and self.chance(0.7):
                        self.bids(notice)
            if self.chance(0.3):
                self.upset()
        self.send("parameters.set", ip_tick_minutes=1440)

    def clock_auctions(self, product, month):
        sitting = auction_calendar(bank_holidays().data).sitting(product, date(self.year, month, 1))
        day = date_of(sitting.first_window.opens)
        self.at(day - DAY).advance()
        for notice in list(self.under_way.values()):
            if notice["product"] == product:
                (self.run_the_clock_out if self.chance(0.1) else self.plans)(notice)
        self.forgive()
        self.session(day, "08:00", 19, [product])
        self.session(day + DAY, "08:00", 15, [product])

    def daily_auctions(self, eve):
        for point in UNITS:
            span = {"first_day": eve + DAY, "last_day": eve + DAY}
            self.at(eve, "12:00" if point == "Eastwick" else "12:01")
            self.send("ip.interruptible_declared", quantity=self.lots(9), **span, **self.at_point(point))
        self.forgive()
        self.use(eve + DAY)
        self.session(eve, "15:30", 3, ["ip_day_ahead", "ip_interruptible"])
        self.send("ip.registered", **self.more_capacity())
        self.session(eve, "18:00", 2, ["ip_within_day"])
        self.session(eve + DAY, "01:30", 3, ["ip_within_day"])
        self.at(eve + DAY, "11:00").use(eve + DAY)

    def use(self, day):
        """Transfers for the next few Days, and nominations for this one, most of which the other side matches."""
        for _ in range(6):
            point, user = self.rng.choice(list(UNITS)), self.user()
            name = {"transferor": self.rng.choice(USERS[:3]), "transfer_id": self.new_id()}
            details = {"first_day": day, "last_day": day + 2 * DAY, "quantity": self.lots(3), **self.at_point(point)}
            if user != name["transferor"]:
                self.send("ip_transfer.notified", transferee=user, **name, **details)
                if self.chance(0.3):
                    self.send("ip_transfer.cancelled", user=user, **name)
                self.send("ip_transfer.confirmed", transferee=user, **name, **details)
            here = {"user": user, "point": point, "gas_day": day}
            for message_type in ("ip_nomination.submitted", "ip_adjacent.nominated")[: 1 + self.chance(0.8)]:
                self.send(message_type, counterparty=self.rng.choice("PPQ"), quantity_kwh=self.lots(200), **here)
            if self.chance(0.3):
                self.send("ip_allocation.reported", quantity_kwh=self.lots(200), **here)

    def more_capacity(self):
        last = next(
            one.data
            for one in reversed(self.journal)
            if one.data.type == "ip.registered" and one.data.point == "Norhaven"
        )
        return last.model_dump() | {"technical": last.technical + self.lots(9)}


def _last_saturday_of_october(year):
    last = date(year, 10, 31)
    return last - (last.weekday() + 1) % 7 * DAY - DAY


@lru_cache(maxsize=24)
def played_auctions(seed, year=2026):
    """From May until the November after the clocks go back."""
    market = Auctions(seed, year)
    market.send("parameters.set", ip_tick_minutes=1440, ip_years=2)
    for user in USERS[3:]:
        market.send("user.registered", user=user)
    market.send("exchange_rate.published", rate_date=f"{year}-05-01", gbp_per_eur="0.8437")
    market.register("Eastwick", unit="kWh/d")
    market.tariff("Eastwick", "2000-01-01")
    market.send("ip.ticked")
    for point in UNITS:
        market.register(point)
        market.supply(point)
    for product, month in (("ip_monthly", 7), ("ip_yearly", 10), ("ip_quarterly", 10)):
        market.offers(product, date(year, month, 1))
    market.clock_auctions("ip_monthly", 6)
    market.send_what_will_be_rejected()
    market.clock_auctions("ip_yearly", 7)
    market.at(f"{year}-07-10").send("ip_charges.requested", month=f"{year}-06")
    market.daily_auctions(date(year, 7, 30))
    market.at(f"{year}-08-01", "10:01").send_what_will_be_rejected()
    market.at(f"{year}-08-01", "10:07").tariff("Eastwick", date(year, 7, 20))
    market.clock_auctions("ip_quarterly", 8)
    market.daily_auctions(_last_saturday_of_october(year) - DAY)
    market.at(f"{year}-11-02").tariff(market.rng.choice(list(UNITS)), date(year, 10, 10))
    market.at(f"{year}-11-02", "10:00").send("ip.ticked")
    for month in range(6, 11):
        market.send("billing.requested", ledger="capacity", month=f"{year}-{month:02}", waiver="The gaps are known.")
    return market


def auction_market(seed, year=2026):
    """The messages of that market, for a sequencer whose timetable is on. No two share a millisecond."""
    return played_auctions(seed, year).events()
