"""Marks for the results of releases 0.1.0 and 0.2.0, which made none.

What those releases can write is fixed, so a list of their private steps stays complete.
"""

from typing import Any

from linepack_contracts.catalogue import OUTBOUND
from linepack_contracts.results import BidAllocated, BidUnsuccessful, InstructionRejected
from linepack_domain.basis import CONFIDENTIALITY, OWN, PUBLIC, own, stand_in, step

Json = dict[str, Any]

RELEASES = ("0.1.0", "0.2.0")

# A step that has one of these figures is about other Users' bids, offers, holdings, nominations or names.
_PRIVATE_FIGURES = frozenset(
    {
        *("bids", "matched_kwh", "capability_kwh", "unused_kwh", "drawn_kwh", "maximum_kwh"),
        *("term", "r2_price", "bid_price", "trigger_day"),
    }
)
# In a bid's result, only the steps that cite these are about that bid alone.
_OF_THE_BID_ALONE = ("B2.5.14(h)", "B2.7.14(d)", "B2.7.5", "E9.4.5(c)", "V4.3")
_ENDED_BY_NO_RUN = ("void", "day_ended", "cancelled")

_SEE_THE_RUN = "The run's public result gives what was on offer, and the prices that were accepted."
_MET = stand_in(step(CONFIDENTIALITY, f"It was met in its turn, by price. {_SEE_THE_RUN}", own()))
_NOT_MET = stand_in(step(CONFIDENTIALITY, f"The run could not give it its minimum. {_SEE_THE_RUN}", own()), "not_met")
_TRANSFER_FAILED = stand_in(
    step(CONFIDENTIALITY, "It was rejected, and the reason is withheld as it may concern the other party.", own())
)
_UNKNOWN_USER = stand_in(step("assumed: registration", "That is not a registered User.", own()), "unknown_user")


def _is_private(figures: Json) -> bool:
    shares_by_throughput = "throughput_kwh" in figures and "total_kwh" in figures
    return shares_by_throughput or not _PRIVATE_FIGURES.isdisjoint(figures)


def marked_basis(result_type: str, data: Json) -> list[Json]:
    steps = data["basis"]
    if result_type in (BidAllocated.type, BidUnsuccessful.type) and data.get("why") not in _ENDED_BY_NO_RUN:
        kept = [one | {"privacy": OWN} for one in steps if one["paragraph"] in _OF_THE_BID_ALONE]
        return [*kept, {"instead": _NOT_MET if "why" in data else _MET}]
    if result_type == InstructionRejected.type and "transfer_id" in data:
        return [{"instead": _TRANSFER_FAILED}]
    if result_type == InstructionRejected.type and data["reason"] == "unknown_user":
        return [{"instead": _UNKNOWN_USER}]
    privacy = PUBLIC if OUTBOUND[result_type].public else OWN
    return [one if _is_private(one["figures"]) else one | {"privacy": privacy} for one in steps]
