"""What stands above a page: the forms that belong with it, and the waiting proposals that would change it."""

from typing import Any, NamedTuple

from linepack_console.proposals import Listed
from linepack_contracts.catalogue import INBOUND
from linepack_contracts.topics import PAYMENTS
from linepack_web.site import Visit

_OF_TREASURY = tuple(name for name, model in INBOUND.items() if model.topic == PAYMENTS)
FORMS = {
    "/day": (
        *("capability.declared", "capability.withdrawn", "constraint.declared", "constraint.cancelled"),
        *("demand.published", "prices.published", "flows.reported", "delivery.reported"),
        *("balancing.reported", "incentive.reported"),
    ),
    "/holdings": ("holding.registered", "monthly_rate.published", "ip_holding.registered"),
    "/timetable": (
        *("allocation.requested", "settlement.requested", "overrun.requested", "assessment.requested", "day.ended"),
        *("ip.ticked", "ip_charges.requested", "incentive.year_closed"),
    ),
    "/book": ("bid.voided",),
    "/auctions": ("tolerance.invited", "auction.cancelled"),
    "/trades": ("trade.announced", "trade.invited"),
    "/interconnection": (
        *("ip.registered", "ip.tariff_published", "ip.adjacent_offered", "ip.interruptible_declared"),
        *("exchange_rate.published", "ip_auction.cancelled", "ip_adjacent.nominated", "ip_allocation.reported"),
    ),
    "/user": (*_OF_TREASURY, "user.sanctioned", "user.terminated", "user.reinstated"),
    "/register": ("user.registered", "asep.registered", "user.sanctioned", "user.terminated", "user.reinstated"),
    "/parameters": ("parameters.set", "base_rate.published"),
    "/bills": ("billing.requested", "payment.received"),
    "/closes": ("billing.requested",),
    "/interconnection/point": ("ip_adjacent.nominated", "ip_allocation.reported"),
}


class Beside(NamedTuple):
    """`known` is what the page can fill in on its `forms`."""

    forms: tuple[str, ...]
    known: dict[str, Any]
    waiting: list[Listed]


async def beside(visit: Visit, view: Any) -> Beside:
    path = visit.request.scope["path"]
    forms = FORMS.get(path, ())
    user = visit.request.query_params.get("name")
    day = getattr(view, "gas_day", None)

    def would_change_it(proposal: Listed) -> bool:
        is_about_it = user in proposal.users or str(day) in proposal.periods or (path == "/users" and proposal.users)
        return bool(is_about_it or (not (user or day) and set(proposal.types) & set(forms)))

    waiting = filter(would_change_it, await visit.request.app.state.desk.proposals.unfinished())
    known = {"user": user, "point": visit.request.query_params.get("point"), "month": getattr(view, "month", None)}
    return Beside(forms, known | {"gas_day": day}, list(waiting))
