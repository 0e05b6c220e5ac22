"""What follows a round of a clock auction, given its demand (EID B4.6, EID B4.9). Every figure here is public."""

from typing import NamedTuple

from linepack_contracts.interconnection_results import RoundOutcome
from linepack_domain.basis import Step, public, step
from linepack_interconnection.tables import Auction

_FOLLOWS: dict[RoundOutcome, str] = {
    "cleared": "so the auction clears at this round's premium.",
    "large_step": "so the premium rises by a large step.",
    "undersell": "so this is the undersell: the premium goes back to the last round's, and rises in small steps.",
    "small_step": "so the premium rises by a small step.",
    "cleared_on_undersell": "but another small step would reach the undersell's premium, so it clears on that round.",
}


class Decision(NamedTuple):
    """`auction` is as it stands after the round, in its quantity and its link."""

    auction: Auction
    outcome: RoundOutcome
    basis: list[Step]


def _outcome(auction: Auction, demand: int, quantity: int) -> tuple[RoundOutcome, str]:
    """EID B4.6.2, EID B4.6.4, EID B4.6.5, EID B4.6.6, EID B4.6.8, EID B4.6.9: for an auction on its own."""
    if auction.small_step:
        if demand <= quantity:
            return "cleared", "EID B4.6.8"
        if auction.small_step + 1 == auction.small_steps:
            return "cleared_on_undersell", "EID B4.6.9"
        return "small_step", "EID B4.6.7(b)"
    if demand > quantity:
        return "large_step", "EID B4.6.2"
    if not auction.large_steps:
        return "cleared", "EID B4.6.4"
    return ("cleared", "EID B4.6.5") if demand == quantity else ("undersell", "EID B4.6.6")


def _linked_outcome(auction: Auction, total: int, shared: int) -> tuple[RoundOutcome, str]:
    """EID B4.9.5, EID B4.9.7, EID B4.9.8: the same for a pair, but that equality at a large step is an undersell."""
    outcome, paragraph = _outcome(auction, total, shared)
    if total > shared:
        return outcome, paragraph
    if auction.small_step:
        return outcome, "EID B4.9.8"
    return ("undersell", "EID B4.9.7") if auction.large_steps else (outcome, "EID B4.9.5")


def _compared(auction: Auction, what: str, demand: int, quantity: int, outcome: RoundOutcome, paragraph: str) -> Step:
    relation = "above" if demand > quantity else "equal to" if demand == quantity else "below"
    text = f"In round {{round}}, {what} {{demand:,}} {{unit}} is {relation} the {{quantity:,}} on offer, "
    figures = public(round=auction.round, demand=demand, unit=auction.unit, quantity=quantity)
    return step(paragraph, text + _FOLLOWS[outcome], figures)


def decide(auction: Auction, demand: int, *before: Step) -> Decision:
    outcome, paragraph = _outcome(auction, demand, auction.quantity)
    cited = _compared(auction, "demand of", demand, auction.quantity, outcome, paragraph)
    return Decision(auction, outcome, [*before, cited])


def _unlink(under: Auction, under_demand: int, over: Auction, over_demand: int, non_competing: int) -> list[Decision]:
    text = (
        "Demand with {under} is within its non-competing capacity of {non_competing:,} {unit}, and demand with {over} "
        "is at least its quantity. So the link ends, and the first keeps only that capacity."
    )
    figures = public(under=under.bundled_with, non_competing=non_competing, unit=under.unit, over=over.bundled_with)
    cited = step("EID B4.9.6", text, figures)
    return [
        decide(under._replace(shared_quantity=None, quantity=non_competing), under_demand, cited),
        decide(over._replace(shared_quantity=None), over_demand, cited),
    ]


def decide_linked(pair: list[Auction], demands: list[int], shared: int) -> list[Decision]:
    """EID B4.9.4, EID B4.9.6: the two are decided together, until one wants all of its own and the other needs none."""
    for one, other in ((0, 1), (1, 0)):
        non_competing = shared - pair[other].quantity
        if demands[one] <= non_competing and demands[other] >= pair[other].quantity:
            decisions = _unlink(pair[one], demands[one], pair[other], demands[other], non_competing)
            return [decisions[one], decisions[other]]
    outcome, paragraph = _linked_outcome(pair[0], sum(demands), shared)
    cited = _compared(pair[0], "the two linked auctions' demand of", sum(demands), shared, outcome, paragraph)
    return [Decision(auction, outcome, [cited]) for auction in pair]
