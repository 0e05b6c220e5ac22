"""Results that can be filtered, explained and made into a frame."""

import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any, TypeVar, overload

from pydantic import TypeAdapter, ValidationError

from linepack.api.display import SHOWN, Columns, Displayed, Line, View, columns_for, counted, frame_of
from linepack.api.values import DataFrame, as_instant, as_json, public_call
from linepack.bills import PARTS
from linepack.errors import BadInput
from linepack.results import Published, explanation, month_of_result, type_of
from linepack_contracts.base import Result
from linepack_contracts.bills import BillIssued
from linepack_contracts.catalogue import OUTBOUND
from linepack_contracts.envelope import suggest
from linepack_contracts.results import ChargeRaised
from linepack_contracts.values import Month
from linepack_domain.narration import headline

Item = TypeVar("Item", bound=Result, covariant=True)
Chosen = TypeVar("Chosen", bound=Result)
_MODELS = {name: model for name, model in OUTBOUND.items() if issubclass(model, Result)}
_BEFORE: Columns = {"time": {datetime}, "type": {str}}
_AFTER: Columns = {"id": {str}, "causationid": {str}, "causationsource": {str}}
_WIDTH = 100


def _model_named(result_type: object) -> type[Result]:
    name = str(getattr(result_type, "type", result_type))
    if name not in _MODELS:
        raise BadInput(f"type: {name[:100]!r} is not a type of result{suggest(name, _MODELS)}", "type")
    return _MODELS[name]


def _model(event: Published) -> Any:
    return _MODELS[event["type"]].model_validate(event["data"])


def _columns(models: Sequence[type[Result]]) -> Columns:
    billing: Columns = {"billing_month": {str}} if ChargeRaised in models else {}
    return _BEFORE | columns_for(*models) | billing | _AFTER


def _row(event: Published) -> dict[str, Any]:
    result = _model(event)
    row: dict[str, Any] = result.model_dump(exclude={"basis"})
    if isinstance(result, ChargeRaised):
        row["billing_month"] = result.billing_month
    return row | {name: event[name] for name in (*_BEFORE, *_AFTER)} | {"time": datetime.fromisoformat(event["time"])}


def _forms(name: str, value: object, columns: Columns) -> list[object]:
    """A value as each type that its field can have. A slip must not pass for a lack of results."""
    if name not in columns:
        raise BadInput(f"{name}: is not a field of these results{suggest(name, columns)}", name)
    if value is None:
        return [None]
    if datetime in columns[name]:
        return [as_instant(value, name)]
    is_month = name.endswith("month")
    given = as_json(value, "month" if is_month else name)
    forms = []
    for kind in [Month] if is_month else columns[name]:
        with suppress(ValidationError):
            forms.append(TypeAdapter(kind).validate_json(json.dumps(given), strict=True))
    if not forms:
        raise BadInput(f"{name}: {repr(given)[:100]} is not a value that it can have", name)
    if name == "type":
        _model_named(value)
    return forms


def _matches(event: Published, wanted: dict[str, list[object]]) -> bool:
    row = _row(event) | {"month": month_of_result(event["data"]) or None}
    return all(row.get(name) in forms for name, forms in wanted.items())


class Results(Displayed, Sequence[Item]):
    """A market's results, in order. Each is a model of `linepack_contracts`. `notes` are warnings about the input."""

    notes: list[str]

    def __init__(self, values: Iterable[bytes], notes: Iterable[str] = (), model: type[Result] | None = None) -> None:
        # They are kept as they were published, and parsed when they are wanted.
        self._values = list(values)
        self._only = model
        self.notes = list(notes)

    def __len__(self) -> int:
        return len(self._values)

    @overload
    def __getitem__(self, index: int) -> Item: ...
    @overload
    def __getitem__(self, index: slice) -> "Results[Item]": ...
    def __getitem__(self, index: int | slice) -> Any:
        if isinstance(index, slice):
            return Results(self._values[index], self.notes, self._only)
        return _model(json.loads(self._values[index]))

    def __eq__(self, other: object) -> bool:
        return self._values == other._values if isinstance(other, Results) else NotImplemented

    def _events(self) -> Iterator[Published]:
        return map(json.loads, self._values)

    @overload
    def filter(self, result_type: type[Chosen], /, **fields: object) -> "Results[Chosen]": ...
    @overload
    def filter(self, result_type: str | None = None, /, **fields: object) -> "Results[Item]": ...
    def filter(self, result_type: type[Result] | str | None = None, /, **fields: object) -> "Results[Any]":
        """Those of a type, such as "charge.raised" or its model, and with these values in their fields.

        Any column of `to_frame` can be named. `month` also matches the Days in it, and a charge that it bills.
        """
        model = self._only
        values = self._values
        if result_type is not None:
            model = _model_named(result_type)
            values = [value for value in values if type_of(value) == model.type]
        if fields:
            columns = _columns([model] if model else list(_MODELS.values()))
            if "gas_day" in columns:
                columns.setdefault("month", {str})
            with public_call():
                wanted = {name: _forms(name, value, columns) for name, value in fields.items()}
            values = [value for value in values if _matches(json.loads(value), wanted)]
        return Results(values, self.notes, model)

    def explain(self) -> str:
        """Each result with the steps of its basis, as `linepack explain` prints them."""
        with public_call():
            return "\n".join(explanation(event, _WIDTH) for event in self._events())

    def to_frame(self, result_type: type[Result] | str | None = None, /) -> DataFrame:
        """A row for each result, or each of one type. Money and prices are Decimal, and times are in UTC."""
        chosen = self.filter(result_type)
        types = dict.fromkeys(map(type_of, chosen._values))
        models = [chosen._only] if chosen._only else [_MODELS[name] for name in types or _MODELS]
        return frame_of(_columns(models), map(_row, chosen._events()))

    def bills(self, part: str = "lines", /, **fields: object) -> DataFrame:
        """The bills that have these values, as a frame of their `lines` by kind or of their double-entry `journal`."""
        if part not in PARTS:
            raise BadInput(f"part: must be one of {', '.join(PARTS)}", "part")
        model, rows = PARTS[part]
        return frame_of(columns_for(model), map(vars, rows(self.filter(BillIssued, **fields))))

    def to_jsonl(self) -> bytes:
        """Exactly what `linepack replay` prints."""
        return b"".join(value + b"\n" for value in self._values)

    def _view(self) -> View:
        lines = [Line(headline(one["type"], one["data"]), one["data"]["basis"]) for one in self[:SHOWN]._events()]
        return View(counted(len(self), "result"), self.notes, lines, len(self))
