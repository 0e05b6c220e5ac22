"""What Users do in bad faith, and slips that will be rejected. Each takes a generator of a market, and adds to it."""

from decimal import Decimal

from linepack_domain.calendar import DAY

LOT = 100_000


def nominate_what_is_not_held(market, asep, day):
    market.send("nomination.submitted", user=market.user(), asep=asep, gas_day=day, quantity_kwh=9000 * LOT)


def bid_what_cannot_be_met(market, asep, day):
    kwh = 9000 * LOT
    market.bid(
        "daily_capacity", market.user(), market.bid_id(), kwh, market.price(), asep=asep, gas_day=day, minimum_kwh=kwh
    )


def match_itself(market, asep, day):
    user, kwh = market.user(), market.kwh(9)
    market.bid("daily_surrender", user, market.bid_id(), kwh, "0.0001", asep=asep, gas_day=day)
    market.bid("daily_capacity", user, market.bid_id(), kwh, "0.0390", asep=asep, gas_day=day)


def offer_and_flow_on_what_is_constrained(market, asep, day, users):
    for line in users:
        for kwh in (line["quantity_kwh"], market.kwh(90)):
            market.bid("daily_surrender", line["user"], market.bid_id(), kwh, "0.0001", asep=asep, gas_day=day)
        market.send("delivery.reported", user=line["user"], asep=asep, gas_day=day, quantity_kwh=market.kwh(400))


def split_to_gain_by_rounding(market, asep, month):
    """Each part is one kWh over a whole lot, so that an exchange rate rounds it up."""
    user = market.user()
    for _ in range(3):
        market.bid("capacity_trade", user, market.bid_id(), LOT + 1, Decimal(90), asep=asep, month=month)


def elect_before_the_auction(market, transferee, first_day):
    """The transferor holds nothing, so its transferee has nothing to take over."""
    market.send("user.registered", user="gorse")
    details = {"transfer_id": "free", "transferor": "gorse", "transferee": transferee, "quantity_kwh": 5 * LOT}
    details |= {"first_day": first_day, "last_day": first_day + 2 * DAY}
    for verb in ("notified", "confirmed"):
        market.send(f"transfer.{verb}", direction="deficit", **details)
    market.send("user.terminated", user="gorse", discontinuance_day=first_day)
    market.send("transfer.elected", **details)


def send_what_will_be_rejected(market, asep, day):
    """Each of these would give the timetable work, if it were taken."""
    month = f"{day:%Y-%m}"
    election = {"transfer_id": "none", "transferor": market.user(), "transferee": market.user(), "quantity_kwh": LOT}
    messages = [
        ("transfer.elected", election | {"first_day": day - 400 * DAY, "last_day": day}),
        ("settlement.requested", {"gas_day": day + DAY}),
        ("overrun.requested", {"gas_day": day + DAY}),
        ("incentive.year_closed", {"gas_year": day.year + 1}),
        ("flows.reported", {"user": "stranger", "gas_day": day, "input_kwh": 1, "output_kwh": 0}),
        ("delivery.reported", {"user": "stranger", "asep": asep, "gas_day": day, "quantity_kwh": LOT}),
        ("holding.registered", {"user": "stranger", "asep": asep, "month": month, "quantity_kwh": LOT}),
        ("prices.published", {"gas_day": day, "sap": 2, "smp_buy": 1, "smp_sell": 3}),
        ("prices.published", {"gas_day": day - DAY, "sap": 146}),
        ("monthly_rate.published", {"asep": "Nowhere", "month": month, "price": 1}),
        ("capability.declared", {"gas_day": day + DAY, "aseps": ["Nowhere"], "capability_kwh": LOT}),
        ("constraint.cancelled", {"gas_day": day, "asep": "Nowhere"}),
        ("user.terminated", {"user": "stranger", "discontinuance_day": day - 30 * DAY}),
        ("trade.invited", {"month": month, "invitation_dates": [day, day + DAY]}),
        ("parameters.set", {"from_day": day - 30 * DAY, "overrun_multiplier": 1, "period_minutes": 1}),
    ]
    for message_type, fields in market.rng.sample(messages, 4):
        market.send(message_type, **fields)
