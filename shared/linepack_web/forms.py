"""A form made from any message's model, and what was typed into it made into the message.

An input is named by its field's place in the message, such as `steps.0.quantity`, as the contract's errors are.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Literal

from linepack_contracts.base import Inbound
from linepack_contracts.catalogue import INBOUND
from linepack_contracts.envelope import ContractError, read_data
from linepack_contracts.instructions import BidSubmitted
from linepack_contracts.products import PRODUCTS
from linepack_web import wording

Schema = dict[str, Any]
# A list is typed as `lines` of text, or as `rows` of inputs if its items have fields. A mapping is rows of `pairs`.
# A `group` has fixed `parts`.
Kind = Literal["text", "whole", "decimal", "date", "flag", "lines", "rows", "pairs", "group"]

_WHOLE = re.compile(r"-?([0-9]{1,20}|[0-9]{1,3}(,[0-9]{3}){1,6})")
_KINDS: dict[str, Kind] = {"integer": "whole", "boolean": "flag", "date": "date", "string": "text"}
_FLAGS = {"yes": True, "no": False}


@dataclass
class Field:
    """With `choices`, by value and then label, it is picked from a list."""

    name: str
    kind: Kind
    required: bool
    hint: str
    choices: dict[str, str] | None = None
    parts: list["Field"] = field(default_factory=list)

    def typed_in(self, inputs: Mapping[str, str], place: str) -> Any:
        """Its text, or that of its parts. Rows that are empty are left out."""
        if self.kind == "group":
            return {one.name: one.typed_in(inputs, f"{place}.{one.name}") for one in self.parts}
        if self.kind not in ("rows", "pairs"):
            return inputs.get(place, "")
        numbers = dict.fromkeys(name[len(place) :].split(".")[1] for name in inputs if name.startswith(f"{place}."))
        rows = (self.parts[0].typed_in(inputs, f"{place}.{number}") for number in numbers)
        return [row for row in rows if any(str(cell).strip() for cell in row.values())]

    def typed_from(self, value: Any) -> Any:
        """What would be typed to give a value, which is as JSON has it."""
        match self.kind, value:
            case "group", _:
                given = {str(n): item for n, item in enumerate(value)} if isinstance(value, list) else value or {}
                return {one.name: one.typed_from(given.get(one.name)) for one in self.parts}
            case "rows", _:
                return [self.parts[0].typed_from(row) for row in value or ()]
            case "pairs", _:
                return [self.parts[0].typed_from({"key": key, "value": item}) for key, item in (value or {}).items()]
            case "lines", _:
                return "\n".join(map(self.parts[0].typed_from, value or ()))
            case "flag", bool():
                return "yes" if value else "no"
            case "whole", int() if self.name != "gas_year":
                return f"{value:,}"
        return "" if value is None else str(value)

    def value(self, typed: Any, *, is_exact: bool = False) -> Any:
        """None if it is left out. Text that does not fit is passed on, for the contract to refuse."""
        if self.kind == "group":
            given = {one.name: one.value(typed[one.name]) for one in self.parts}
            given = {name: value for name, value in given.items() if value is not None}
            return (list(given.values()) if self.parts[0].name == "0" else given) or None
        if self.kind == "pairs":
            return {row["key"]: self.parts[0].value(row).get("value") for row in typed} or None
        if self.parts:
            items = [self.parts[0].value(item) for item in (typed if self.kind == "rows" else typed.splitlines())]
            return [item for item in items if item is not None] or ([] if self.required else None)
        text = typed if is_exact or self.choices else typed.strip()
        if self.kind == "whole" and _WHOLE.fullmatch(text):
            return int(text.replace(",", ""))
        return _FLAGS.get(text, text or None) if self.kind == "flag" else text or None


def _field(name: str, schema: Schema, models: Schema, *, required: bool) -> Field:
    hint = wording.FIELDS[name][1] if name in wording.FIELDS else schema.get("description", "")
    schema = schema.get("anyOf", [schema])[0]
    schema = models[schema["$ref"].rpartition("/")[2]] if "$ref" in schema else schema
    if "items" in schema:
        item = _field(name, schema["items"], models, required=False)
        return Field(name, "rows" if item.parts else "lines", required, hint, parts=[item])
    inner = schema.get("properties") or {str(n): item for n, item in enumerate(schema.get("prefixItems", ()))}
    if values := schema.get("additionalProperties"):
        keys = {"type": "string"} | schema.get("propertyNames", {})
        pair = _field(name, {"properties": {"key": keys, "value": values}}, models, required=False)
        return Field(name, "pairs", required, hint, parts=[pair])
    if inner:
        needed = schema.get("required", inner if "prefixItems" in schema else ())
        parts = [_field(key, part, models, required=key in needed) for key, part in inner.items()]
        return Field(name, "group", required, hint, parts=parts)
    kind = _KINDS.get(str(schema.get("format", schema["type"])), "decimal")
    choices = {one: wording.shown(name, one) for one in schema.get("enum", _FLAGS if kind == "flag" else ())}
    return Field(name, kind, required, hint or schema.get("description", ""), choices or None)


@cache
def _schema(message_type: str) -> Schema:
    return INBOUND[message_type].model_json_schema()


class Form:
    """`values` are the fields as they were typed. `own` are those that the site fills in, such as the sender's name.

    The fields that the link to it has `settled` are shown, and the rest are `asked` for.
    """

    def __init__(self, message_type: str, own: Mapping[str, str], product: str | None = None) -> None:
        self.type = message_type
        self.wording = wording.MESSAGES[message_type]
        self.own = own
        needed, foreign = self._of_product(product)
        schema = _schema(message_type)
        parts = _field("", schema, schema.get("$defs", {}), required=True).parts
        left_out = (*own, *wording.OMITTED, *foreign)
        parts.sort(key=lambda one: wording.in_order(one.name))
        self.fields = {one.name: one for one in parts if one.name not in left_out}
        for name in self.fields.keys() & needed:
            self.fields[name].required = True
        self.values: dict[str, Any] = {}
        self.settled: list[str] = []

    def _of_product(self, name: str | None) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The fields that a message needs for a product, and those that it may not have."""
        if not (product := PRODUCTS.get(name or "")):
            return (), ()
        other_period = "month" if product.period == "gas_day" else "gas_day"
        return product.bid_fields if self.type == BidSubmitted.type else ((product.period,), (other_period,))

    @property
    def asked(self) -> list[Field]:
        return [one for one in self.fields.values() if one.name not in self.settled]

    def read(self, inputs: Mapping[str, str]) -> None:
        """Takes a link's parameters, or what a browser has posted."""
        self.values = {name: one.typed_in(inputs, name) for name, one in self.fields.items()}
        given = [name for name in self.fields if name in self.wording.given]
        self.settled = given if all(self.values[name] for name in given if self.fields[name].required) else []

    def load(self, data: Mapping[str, Any]) -> None:
        """Fills it in from a message's data."""
        self.values = {name: one.typed_from(data.get(name)) for name, one in self.fields.items()}
        self.settled = [name for name in self.fields if name in self.wording.given]

    def message(self) -> Inbound:
        """A name that came from a link is taken exactly, with any spaces."""
        data = {name: one.value(self.values[name], is_exact=name in self.settled) for name, one in self.fields.items()}
        given = {name: value for name, value in data.items() if value is not None}
        return read_data(INBOUND[self.type], given | dict(self.own))


def explained(error: ContractError) -> str:
    """A fault in a form's own words, such as "Steps, 2, quantity: is required"."""
    if not error.field:
        cause = error.problem.removeprefix("data: ").replace("_", " ")
        return f"{cause[0].upper()}{cause[1:]}."
    name, *within = error.field.split(".")
    place = [f"row {int(part) + 1}" if part.isdecimal() else wording.in_a_sentence(part) for part in within]
    return f"{', '.join([wording.label(name), *place])}: {error.problem}."
