"""Checking what was published against a fresh replay of the journal."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

from typer import Option

from linepack.errors import Problem
from linepack_cli.admin.audit.findings import Findings
from linepack_cli.admin.audit.run import audit
from linepack_cli.running.connection import client_settings
from linepack_cli.terminal.options import DATA, Data, Timeout
from linepack_cli.terminal.output import plain
from linepack_domain.basis import show_time


def _coverage(findings: Findings) -> Iterator[str]:
    """Says which part of the journal this audit replayed, and when the rest was proved."""
    if not (earlier := findings.resumed_from):
        yield f"Replayed {findings.entries:,} journal entries into {findings.results:,} results."
        return
    yield (
        f"Went on from the checkpoint of {show_time(earlier.audited_at)}, after entry {earlier.entries:,}. "
        f"The journal was last replayed from its start at {show_time(earlier.replayed_whole_at)}."
    )
    if findings.entries > earlier.entries:
        part = f"{earlier.entries + 1:,} to {findings.entries:,}"
        yield f"Replayed journal entries {part} into {findings.results:,} results."
    else:
        yield "The journal has no later entry, so only the other topics' new records were checked."


def report(findings: Findings) -> None:
    print(*_coverage(findings), sep="\n")
    if findings.resends:
        print(f"{findings.resends:,} results were sent more than once, under the same id.")
    if findings.internal_errors:
        print(f"{findings.internal_errors:,} entries were rejected as internal_error, and were replayed as such.")
    for line in (*findings.differences, *findings.remarks):
        print(plain(line))
    if findings.differences:
        advice = " To rule out a damaged checkpoint, add --from-start." if findings.resumed_from else ""
        raise Problem(f"{findings.faults.count:,} differences were found.{advice}")
    print("They match what was published.")


def command(
    export: Annotated[
        Path | None, Option(help="If the audit passes, write the journal to this file, for `replay` or `restore`.")
    ] = None,
    checkpoint: Annotated[
        Path | None, Option(help="Go on from this file if an earlier audit made it. If the audit passes, move it on.")
    ] = None,
    from_start: Annotated[
        bool, Option("--from-start", help="Replay everything, and check it against what the checkpoint proved.")
    ] = False,
    timeout: Timeout = 60,
    data: Data = DATA,
) -> None:
    """Replay the stored journal, and compare the results with what was published."""
    findings = audit(client_settings(data), export, timeout, checkpoint, from_start=from_start)
    report(findings)
    if checkpoint:
        print(plain(f"The checkpoint {checkpoint} now stands after entry {findings.entries:,}."))
