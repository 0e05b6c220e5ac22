"""Replay the stored journal, and compare the results with what was published."""

import sqlite3
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Annotated

from typer import Option

from linepack.errors import BadInput, Problem
from linepack_cli.admin.audit.checkpoint import locked
from linepack_cli.admin.audit.checks import Audit, Findings
from linepack_cli.admin.audit.export import Export
from linepack_cli.admin.audit.scratch import temporary_database
from linepack_cli.running.client import PATIENCE_SECONDS, Client
from linepack_cli.running.connection import client_settings
from linepack_cli.running.database import Database
from linepack_cli.terminal.options import DATA, Data, Timeout
from linepack_cli.terminal.output import say
from linepack_domain.basis import show_time
from linepack_runtime.settings import Settings


def audit(
    settings: Settings,
    export: Path | None = None,
    patience_seconds: float = PATIENCE_SECONDS,
    checkpoint: Path | None = None,
    *,
    from_start: bool = False,
) -> Findings:
    """The export and the checkpoint are kept only if it passes."""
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


def _report(findings: Findings) -> None:
    """It says which part of the journal this audit replayed, and when the rest was proved."""
    if not (earlier := findings.resumed_from):
        say(f"Replayed {findings.entries:,} journal entries into {findings.results:,} results.")
    else:
        say(
            f"Went on from the checkpoint of {show_time(earlier.audited_at)}, after entry {earlier.entries:,}. "
            f"The journal was last replayed from its start at {show_time(earlier.replayed_whole_at)}."
        )
        if findings.entries > earlier.entries:
            part = f"{earlier.entries + 1:,} to {findings.entries:,}"
            say(f"Replayed journal entries {part} into {findings.results:,} results.")
        else:
            say("The journal has no later entry, so only the other topics' new records were checked.")
    if findings.resends:
        say(f"{findings.resends:,} results were sent more than once, under the same id.")
    if findings.internal_errors:
        say(f"{findings.internal_errors:,} entries were rejected as internal_error, and were replayed as such.")
    say(*findings.differences, *findings.remarks)
    if findings.differences:
        advice = " To rule out a damaged checkpoint, add --from-start." if earlier else ""
        raise Problem(f"{findings.faults.count:,} differences were found.{advice}")
    say("They match what was published.")


def command(
    export: Annotated[Path | None, Option(help="If it passes, write the journal here, for replay or restore.")] = None,
    checkpoint: Annotated[Path | None, Option(help="Go on from this file, and move it on if the audit passes.")] = None,
    from_start: Annotated[bool, Option("--from-start", help="Replay all, and check it by the checkpoint.")] = False,
    timeout: Timeout = 60,
    data: Data = DATA,
) -> None:
    findings = audit(client_settings(data), export, timeout, checkpoint, from_start=from_start)
    _report(findings)
    if checkpoint:
        say(f"The checkpoint {checkpoint} now stands after entry {findings.entries:,}.")
