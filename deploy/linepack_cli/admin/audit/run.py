"""Runs an audit, and keeps its export and its checkpoint only if it passes."""

import sqlite3
from contextlib import ExitStack, closing
from pathlib import Path

from linepack.errors import BadInput, Problem
from linepack_cli.admin.audit.checkpoint import locked
from linepack_cli.admin.audit.checks import Audit
from linepack_cli.admin.audit.export import Export
from linepack_cli.admin.audit.findings import Findings
from linepack_cli.admin.audit.scratch import temporary_database
from linepack_cli.running.client import PATIENCE_SECONDS, Client
from linepack_cli.running.database import Database
from linepack_runtime.settings import Settings


def audit(
    settings: Settings,
    export: Path | None = None,
    patience_seconds: float = PATIENCE_SECONDS,
    checkpoint: Path | None = None,
    *,
    from_start: bool = False,
) -> Findings:
    if export and checkpoint and export.resolve() == checkpoint.resolve():
        raise BadInput("--export and --checkpoint must name different files.")
    try:
        with ExitStack() as opened:
            held = opened.enter_context(locked(checkpoint, settings.market)) if checkpoint else None
            db = held.db if held else opened.enter_context(closing(temporary_database()))
            client = opened.enter_context(Client(settings, "audit", patience_seconds))
            database = opened.enter_context(Database(settings)) if settings.postgres else None
            draft = opened.enter_context(Export(export)) if export else None
            work = Audit(client, database, db, held.progress if held else None)
            findings = work.run(draft, from_start=from_start)
            if findings.differences:
                findings.remarks += [f"Nothing was written to {path}." for path in (export, checkpoint) if path]
                return findings
            if draft:
                draft.keep()
            if held:
                held.keep(work.progress())
            return findings
    except sqlite3.OperationalError as error:
        raise Problem(f"The audit's temporary file failed: {error}. TMPDIR names its folder.") from None
