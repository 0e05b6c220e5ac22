"""The parameters in force, the calendar that follows from them, and the parameters that a revision keeps to."""

import json
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from linepack_contracts.parameters import DATABLE, Parameters, ParametersSet
from linepack_domain.basis import Rejected
from linepack_domain.calendar import Calendar
from linepack_machine.records import fingerprint
from linepack_machine.state import Rows, State, Table


class Terms(NamedTuple):
    parameters: Parameters
    calendar: Calendar


class Setting(NamedTuple):
    name: str
    value_json: str


class Version(NamedTuple):
    """All the settings as they once stood, under their hash, so that many Days share one copy."""

    version: str
    settings_json: str


class FirstTerms(NamedTuple):
    purpose: str
    day: date
    version: str


SETTINGS = Table("parameters", Setting, key=("name",))
VERSIONS = Table("parameter_versions", Version, scope=("version",))
FIRST_TERMS = Table("first_terms", FirstTerms, scope=("purpose", "day"))
# For a service that calls `as_at_first`.
HISTORY = (VERSIONS, FIRST_TERMS)


def _version(settings: Rows[Setting]) -> Version:
    return _version_of(*settings.all())


# This and `_read` are cached as every service in a process has the same settings, with a century of holidays in them.
@lru_cache(maxsize=16)
def _version_of(*settings: Setting) -> Version:
    text = json.dumps({row.name: json.loads(row.value_json) for row in settings})
    return Version(fingerprint(text), text)


@lru_cache(maxsize=16)
def _read(version: Version) -> Terms:
    parameters = Parameters.model_validate(json.loads(version.settings_json))
    return Terms(parameters, Calendar(parameters.day_start, parameters.bank_holidays))


def _current(settings: Rows[Setting]) -> Terms:
    return _read(settings.derived(_version))


def _earlier(versions: Rows[Version]) -> Terms:
    return _read(*versions.all())


def in_force(state: State) -> Terms:
    return state.rows(SETTINGS).derived(_current)


def as_at_first(state: State, purpose: str, day: date) -> Terms:
    """The terms that were in force when this was first asked for the same purpose and Day."""
    if first := state.rows(FIRST_TERMS, purpose, day).get():
        return state.rows(VERSIONS, first.version).derived(_earlier)
    version = state.rows(SETTINGS).derived(_version)
    if not state.rows(VERSIONS, version.version).get():
        state.put(VERSIONS, version)
    state.put(FIRST_TERMS, FirstTerms(purpose, day, version.version))
    return in_force(state)


def change(state: State, message: ParametersSet) -> None:
    """A dated change leaves the parameters in force as they are."""
    if message.from_day is None:
        for name, value in message.model_dump(mode="json", include=message.names).items():
            state.put(SETTINGS, Setting(name, json.dumps(value)))
    elif others := sorted(message.names - DATABLE):
        text = "Only the parameters that price a finished Day or year can have a from_day, and these do not: {names}."
        raise Rejected("bad_dates", "assumed: dated parameters", text, names=others)
