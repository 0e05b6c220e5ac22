"""Nominations, which give a pool its estimate where the transporter declares none."""

from linepack_capacity.tables import DOCUMENTS, NOMINATIONS, Document, Nomination
from linepack_code.basis import Rejected
from linepack_contracts.quantities import NominationSubmitted
from linepack_machine.service import Context
from linepack_market.registry import known_asep, known_user


def _take_version(ctx: Context, document: Document) -> None:
    """Assumed: an older version of a document never replaces a newer."""
    latest = ctx.rows(DOCUMENTS, document.user, document.document).get()
    if latest and latest.version > document.version:
        text = "This is version {version} of {document}, and version {latest} has been taken."
        figures = {"version": document.version, "document": document.document, "latest": latest.version}
        raise Rejected("superseded", "assumed: corrections", text, **figures)
    ctx.put(DOCUMENTS, document)


def nominate(ctx: Context, message: NominationSubmitted) -> None:
    known_user(ctx, message.user)
    known_asep(ctx, message.asep)
    if message.document:
        _take_version(ctx, Document(message.user, message.document, message.version or 0))
    ctx.put(NOMINATIONS, Nomination(message.gas_day, message.asep, message.user, message.quantity_kwh))
