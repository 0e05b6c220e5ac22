"""What capacity does with the constraints that surrender takes and pays for."""

from linepack_capacity import curtailment, lots
from linepack_contracts.market import ConstraintCancelled, ConstraintDeclared
from linepack_machine.context import Context
from linepack_market import constraints


def follow_declaration(ctx: Context, message: ConstraintDeclared) -> None:
    """Surrender tells all that now stands at the ASEP."""
    constraints.copy_heard(ctx)
    lots.record_for_day(ctx, message.gas_day)
    curtailment.follow_constraints(ctx, message.gas_day, message.asep)


def follow_cancellation(ctx: Context, message: ConstraintCancelled) -> None:
    constraints.forget(ctx, message.gas_day, message.asep)
    lots.forget_constraints(ctx, message.gas_day, message.asep)
    curtailment.follow_constraints(ctx, message.gas_day, message.asep)
