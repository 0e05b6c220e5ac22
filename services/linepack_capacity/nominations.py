"""Nominations, which give a pool its estimate where the transporter declares none."""

from linepack_capacity.tables import DOCUMENTS, NOMINATIONS, Document, Nomination
from linepack_contracts.quantities import NominationSubmitted
from linepack_domain.basis import Rejected, own
from linepack_machine.context import Context
from linepack_market.registry import known_asep, known_user


def _take_version(ctx: Context, part: Document) -> None:
    """Assumed: a newer version of a document withdraws what older ones nominated, and an older one is rejected."""
    parts = ctx.rows(DOCUMENTS, part.user, part.document)
    latest = next((one.version for one in parts.values()), part.version)
    if latest > part.version:
        text = "This is version {version} of {document}, and version {latest} has been taken."
        figures = {"version": part.version, "document": part.document, "latest": latest}
        raise Rejected("superseded", "assumed: corrections", text, own(**figures))
    for older in parts.all() if latest < part.version else ():
        ctx.delete(DOCUMENTS, older)
        nomination = ctx.rows(NOMINATIONS, older.gas_day).get(older.asep, older.user)
        if nomination and nomination.document == older.document:
            ctx.delete(NOMINATIONS, nomination)
    ctx.put(DOCUMENTS, part)


def nominate(ctx: Context, message: NominationSubmitted) -> None:
    day = message.gas_day
    user = known_user(ctx, message.user).user
    asep = known_asep(ctx, message.asep).asep
    if message.document:
        _take_version(ctx, Document(user, message.document, day, asep, message.version or 0))
    ctx.put(NOMINATIONS, Nomination(day, asep, user, message.quantity_kwh, message.document))
