"""What the monthly and daily auctions of tolerance share: the form of a bid, and the allocation."""

from collections import defaultdict

from linepack_contracts.values import MAX_KWH
from linepack_domain.basis import Rejected, Step, own, public, step
from linepack_domain.ladder import Claim, Clearing, Miss, rank
from linepack_domain.money import divided_up
from linepack_machine.context import Context
from linepack_market.book import Bid, Book
from linepack_market.runs import Run
from linepack_market.sealed_book import Accounts, as_account, with_account
from linepack_tolerance.tables import REGISTRATIONS, Registration


def require_storable(offered_kwh: int, paragraph: str) -> None:
    """A factor and a quantity that are each within the contract's limits can multiply to one that is not."""
    if offered_kwh > MAX_KWH:
        text = "These figures would offer {offered_kwh}, and the most that can be offered is {most_kwh}."
        raise Rejected("exceeds_available", paragraph, text, offered_kwh=offered_kwh, most_kwh=MAX_KWH)


def tolerance_ladder(amount_kwh: int, bids: list[Bid], lot_kwh: int) -> Clearing:
    """E9.3.8, E9.4.5: highest price first; at the margin each User's share is rounded up, so may exceed the amount."""
    by_order = {bid.position: bid for bid in bids}
    clearing = Clearing(amount_kwh, amount_kwh)
    claims = [Claim(bid.position, bid.price, min(bid.quantity_kwh, amount_kwh), 0) for bid in bids]
    for rung in rank(claims, highest_first=True):
        if clearing.left_kwh <= 0:
            break
        asked_kwh = sum(claim.quantity_kwh for claim in rung)
        if asked_kwh <= clearing.left_kwh:
            got = {claim.order: max(claim.quantity_kwh, lot_kwh) for claim in rung}
        else:
            got = _share_rounding_up(clearing.left_kwh, asked_kwh, rung, by_order, lot_kwh)
        clearing.reached.update({claim.order: (clearing.left_kwh, asked_kwh) for claim in rung})
        clearing.got.update(got)
        clearing.left_kwh -= sum(got.values())
        clearing.cut_off_price = rung[0].price
    return clearing


def _share_rounding_up(
    left_kwh: int, asked_kwh: int, rung: list[Claim], bids: dict[int, Bid], lot_kwh: int
) -> dict[int, int]:
    """E9.3.8(d), E9.4.5(e): once for each User, and then to its bids in order of receipt."""
    claims_of: dict[str, list[Claim]] = defaultdict(list)
    for claim in rung:
        claims_of[bids[claim.order].user].append(claim)
    got = {}
    for claims in claims_of.values():
        wanted_kwh = sum(claim.quantity_kwh for claim in claims)
        share_kwh = divided_up(left_kwh * wanted_kwh, asked_kwh * lot_kwh) * lot_kwh
        for claim in claims:
            if kwh := min(share_kwh, bids[claim.order].quantity_kwh):
                got[claim.order] = kwh
                share_kwh -= kwh
    return got


class ToleranceBook(Book):
    def limit(self, ctx: Context) -> int:
        """E9.3.6(a), E9.4.3."""
        return ctx.parameters.tolerance_bid_limit

    def require_whole_lots(self, ctx: Context, bid: Bid) -> None:
        """E9.1.2, E9.3.5(a), E9.4.2(a): a positive multiple of the minimum imbalance tolerance."""
        lot_kwh = ctx.parameters.tolerance_lot_kwh
        if not bid.quantity_kwh or bid.quantity_kwh % lot_kwh:
            text = "{quantity_kwh} is not a positive multiple of {lot_kwh}."
            raise Rejected(
                "not_a_multiple", self.bid_paragraph, text, own(quantity_kwh=bid.quantity_kwh), public(lot_kwh=lot_kwh)
            )

    def require_at_most(self, bid: Bid, available_kwh: int, paragraph: str) -> None:
        if bid.quantity_kwh > available_kwh:
            text = "{quantity_kwh} is more than the {available_kwh} on offer."
            raise Rejected(
                "exceeds_available",
                paragraph,
                text,
                own(quantity_kwh=bid.quantity_kwh),
                public(available_kwh=available_kwh),
            )

    def sell(self, ctx: Context, run: Run, direction: str, bids: list[Bid], amount_kwh: int, offer: Step) -> Clearing:
        """E9.1.1, E9.3.9, E9.4.6: allocates one direction, and registers what each User gets."""
        lot_kwh = ctx.parameters.tolerance_lot_kwh
        clearing = tolerance_ladder(amount_kwh, bids, lot_kwh)
        accounts = Accounts(self, amount_kwh, clearing.cut_off_price)
        for bid in bids:
            claim = Claim(bid.position, bid.price, bid.quantity_kwh, 0)
            basis = [offer]
            if bid.quantity_kwh > amount_kwh > 0:
                text = "Its {quantity_kwh} was cut to the {available_kwh} on offer."
                basis.append(
                    step("E9.4.5(c)", text, own(quantity_kwh=bid.quantity_kwh), public(available_kwh=amount_kwh))
                )
            kwh = clearing.got.get(bid.position, 0)
            if bid.position not in clearing.reached:
                miss = clearing.miss(self.run_paragraph, claim)
                run.pass_over(bid, miss, with_account([*basis, miss.step], accounts.of_miss(claim, miss)))
                continue
            basis.append(self._explain(clearing, bid, lot_kwh))
            if kwh:
                run.allocate(bid, kwh, with_account(basis, accounts.of_success(claim, kwh)))
                ctx.add(REGISTRATIONS, Registration(bid.product, bid.first_day, bid.user, bid.place, kwh))
            else:
                text = "The User's share at {price} all went to its earlier bids at that price."
                account = as_account(step(self.run_paragraph, text, own(price=bid.price)), "outbid")
                run.pass_over(bid, Miss("outbid", basis[-1]), with_account(basis, account))
        return clearing

    def _explain(self, clearing: Clearing, bid: Bid, lot_kwh: int) -> Step:
        left_kwh, asked_kwh = clearing.reached[bid.position]
        how = (
            "so it was met in full, and with at least {lot_kwh}: {got_kwh}."
            if asked_kwh <= left_kwh
            else "so each User's pro rata share was rounded up to a multiple of {lot_kwh} and given to its bids in "
            "order of receipt. This one got {got_kwh}."
        )
        return step(
            self.run_paragraph,
            "At {price}, {left_kwh} was left after higher prices and {asked_kwh} was bid for, " + how,
            price=bid.price,
            left_kwh=left_kwh,
            asked_kwh=asked_kwh,
            lot_kwh=lot_kwh,
            got_kwh=clearing.got.get(bid.position, 0),
        )
