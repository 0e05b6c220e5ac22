"""Plans for a clock auction, from a table in which each row is one step."""

from collections.abc import Iterator
from datetime import datetime
from operator import itemgetter
from typing import Any

from linepack_contracts.base import Inbound
from linepack_contracts.envelope import ContractError, encode_data, read_data
from linepack_contracts.interconnection import ClockProduct, ForAuction, IpPlanSubmitted, PlanStep
from linepack_files.faults import BadFile
from linepack_files.tables.reading import Reading, Row
from linepack_files.tables.wanted import Wanted


class StepRow(PlanStep, ForAuction):
    type = "a step of a plan"

    product: ClockProduct


STEP_ROWS = Wanted(StepRow)


def plans_in(reading: Reading[Any], **given: Any) -> Iterator[tuple[Inbound, bytes, datetime | None]]:
    """Rows that differ only in their step, in any order, are one plan. `given` are the fields that no row has."""
    plans: dict[tuple[object, ...], list[Row]] = {}
    for row in reading:
        if not row.data:
            raise reading.refusal(row)
        whose = tuple((name, value) for name, value in row.data if name not in PlanStep.model_fields)
        plans.setdefault((row.time, whose), []).append(row)
    for first, *rest in plans.values():
        steps = [row.data.model_dump(include=set(PlanStep.model_fields)) for row in (first, *rest) if row.data]
        fields = vars(first.data) | given | {"steps": sorted(steps, key=itemgetter("up_to_premium"))}
        try:
            plan = read_data(IpPlanSubmitted, {name: fields.get(name) for name in IpPlanSubmitted.model_fields})
        except ContractError as error:
            cause = error.problem.removeprefix("data: ")
            raise BadFile(f"{first.place}: in this User's plan, from its lowest premium up, {cause}.") from None
        yield plan, encode_data(plan), first.time
