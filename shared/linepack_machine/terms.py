"""The parameters in force, and the calendar that follows from them."""

import json
from typing import NamedTuple

from linepack_code.calendar import Calendar
from linepack_contracts.parameters import Parameters, ParametersSet
from linepack_machine.state import Rows, State, Table


class Setting(NamedTuple):
    name: str
    value_json: str


SETTINGS = Table("parameters", Setting, key=("name",))


def _terms(settings: Rows[Setting]) -> tuple[Parameters, Calendar]:
    parameters = Parameters.model_validate({row.name: json.loads(row.value_json) for row in settings.all()})
    return parameters, Calendar(parameters.day_start, parameters.bank_holidays)


def in_force(state: State) -> tuple[Parameters, Calendar]:
    return state.rows(SETTINGS).derived(_terms)


def change(state: State, message: ParametersSet) -> None:
    for name, value in message.model_dump(mode="json", exclude_unset=True).items():
        state.put(SETTINGS, Setting(name, json.dumps(value)))
