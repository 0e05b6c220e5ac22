"""Nominations, which give a pool its estimate where the transporter declares none."""

from linepack_capacity.tables import NOMINATIONS, Nomination
from linepack_contracts.quantities import NominationSubmitted
from linepack_machine.context import Context
from linepack_market.documents import Document, take_version
from linepack_market.registry import known_asep, known_user


def nominate(ctx: Context, message: NominationSubmitted) -> None:
    day, document = message.gas_day, message.document
    user = known_user(ctx, message.user).user
    asep = known_asep(ctx, message.asep).asep
    for older in take_version(ctx, Document(user, document, day, asep, message.version or 0)) if document else ():
        nomination = ctx.rows(NOMINATIONS, older.gas_day).get(older.asep, user)
        if nomination and nomination.document == document:
            ctx.delete(NOMINATIONS, nomination)
    ctx.put(NOMINATIONS, Nomination(day, asep, user, message.quantity_kwh, document))
