"""Nominations that come in a document with versions, such as an Edig@s NOMINT. All of it is assumed."""

from datetime import date
from typing import NamedTuple

from linepack_domain.basis import Rejected, own
from linepack_machine.context import Context
from linepack_machine.state import Table


class Document(NamedTuple):
    """A Day and place for which the latest version of a document nominated. `asep` can be an interconnection point."""

    user: str
    document: str
    gas_day: date
    asep: str
    version: int


DOCUMENTS = Table("documents", Document, scope=("user", "document"), key=("gas_day", "asep"))


def take_version(ctx: Context, part: Document) -> list[Document]:
    """Rejects an older version. For a newer one it gives the parts of the last, whose nominations are withdrawn."""
    parts = ctx.rows(DOCUMENTS, part.user, part.document)
    latest = next((one.version for one in parts.values()), part.version)
    if latest > part.version:
        text = "This is version {version} of {document}, and version {latest} has been taken."
        figures = own(version=part.version, document=part.document, latest=latest)
        raise Rejected("superseded", "assumed: corrections", text, figures)
    for one in (older := parts.all() if latest < part.version else []):
        ctx.delete(DOCUMENTS, one)
    ctx.put(DOCUMENTS, part)
    return older
