"""The values of options that several commands share."""

from enum import StrEnum


class Via(StrEnum):
    memory = "memory"
    kafka = "kafka"


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


class DecimalMark(StrEnum):
    point = "point"
    comma = "comma"
