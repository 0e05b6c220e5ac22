"""The answer that a message gets: accepted, applied or rejected."""

from typing import Any

from linepack_contracts.base import Inbound
from linepack_contracts.results import InstructionAccepted, InstructionApplied, InstructionRejected
from linepack_domain.basis import Rejected, Step, own, step
from linepack_machine.context import Context, replaceable

APPLIED = step("assumed: answers", "No rule turned it down, so it stands.", own())
NOTHING_DUE = step("assumed: answers", "Nothing was due, so nothing was run.", own())


@replaceable
def identifying_fields(ctx: Context, message: Inbound) -> dict[str, Any]:
    """The fields of a message that its answer repeats."""
    return message.identifying_fields()


def _answer(ctx: Context, message: Inbound, basis: Step) -> dict[str, Any]:
    return {"basis": [basis], "instruction": message.type, **identifying_fields(ctx, message)}


def accept(ctx: Context, message: Inbound, basis: Step | None) -> None:
    """Answers a User's instruction."""
    if basis is None:
        raise TypeError(f"the handler of {message.route} gave no basis for accepting it")
    ctx.emit_fields(InstructionAccepted, _answer(ctx, message, basis))


@replaceable
def acknowledge(ctx: Context, message: Inbound, basis: Step | None) -> None:
    """Answers any other message that was taken."""
    ctx.emit_fields(InstructionApplied, _answer(ctx, message, basis or APPLIED))


def reject(ctx: Context, message: Inbound, rejection: Rejected) -> None:
    basis = rejection.step
    answer = _answer(ctx, message, basis)
    ctx.emit(InstructionRejected(reason=rejection.reason, paragraph=basis["paragraph"], detail=basis["text"], **answer))
