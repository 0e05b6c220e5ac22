"""Where each User's credit stands: its account, its latest assessment, and the cash calls that it has yet to pay."""

from decimal import Decimal

from pydantic import BaseModel

from linepack_contracts.states import CreditAccount, UnpaidCall
from linepack_domain.money import NO_GBP
from linepack_views.projections import PRESENT
from linepack_views.views import Result, Views

_ASSESSED = """id = ANY (ARRAY(SELECT (SELECT id FROM results WHERE "user" = name AND type = 'credit.assessed'
    ORDER BY month DESC, gas_day DESC, sequence DESC LIMIT 1) FROM unnest($1::text[]) name))"""
_ISSUED = """type = 'cash_call.issued' AND "user" = ANY ($1) AND gas_day = ANY ($2)"""
_AT_RISK = f"""
    SELECT "user" FROM states WHERE kind = 'CreditAccount' AND {PRESENT} AND data NOT LIKE '%"cash_calls":[]%'
    UNION SELECT "user" FROM results, LATERAL (SELECT data::jsonb) assessed (figures) WHERE type = 'credit.assessed'
    AND gas_day = (SELECT gas_day FROM results WHERE type = 'credit.assessed' ORDER BY sequence DESC LIMIT 1)
    AND (figures ->> 'indebtedness_gbp')::numeric > $1 * (figures ->> 'cash_call_limit_gbp')::numeric"""


class CashCall(UnpaidCall):
    """`amount_gbp` is what was called for, and `result_id` the result that explains it."""

    amount_gbp: Decimal
    result_id: str


class Standing(BaseModel):
    """`assessment` is the latest. `cash_calls` has the oldest first, which is the order in which payments meet them."""

    user: str
    secured_limit_gbp: Decimal = NO_GBP
    cash_held_gbp: Decimal = NO_GBP
    assessment: Result | None = None
    cash_calls: list[CashCall] = []

    def assessed(self, name: str) -> Decimal:
        return Decimal(self.assessment.data[f"{name}_gbp"]) if self.assessment else NO_GBP


async def standings(views: Views, users: list[str]) -> list[Standing]:
    if not (found := {user: Standing(user=user) for user in users}):
        return []
    only = users[0] if len(users) == 1 else None
    accounts = [one for one in await views.held(CreditAccount, only) if one.user in found]
    unpaid = {(account.user, call.number): call for account in accounts for call in account.cash_calls}
    for account in accounts:
        found[account.user] = Standing(**vars(account) | {"cash_calls": []})
    for result in await views.select(_ASSESSED, users):
        found[result.data["user"]].assessment = result
    called = [user for user, _ in unpaid], [call.gas_day for call in unpaid.values()]
    for result in await views.select(f"{_ISSUED} ORDER BY sequence", *called) if unpaid else ():
        if call := unpaid.get((result.data["user"], result.data["number"])):
            issued = CashCall(**vars(call), amount_gbp=result.data["amount_gbp"], result_id=result.id)
            found[result.data["user"]].cash_calls.append(issued)
    return list(found.values())


async def standing(views: Views, user: str) -> Standing:
    return (await standings(views, [user]))[0]


async def at_risk(views: Views, share: Decimal) -> list[Standing]:
    """The Users that have a cash call to pay, or whose debt was over a share of their limit when last assessed."""
    return await standings(views, sorted(user for (user,) in await views.pool.fetch(_AT_RISK, share)))
