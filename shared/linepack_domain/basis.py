"""How a rule says what it did. One call gives the words and the figures, so the two cannot disagree.

Users are rivals, so a figure is private unless it is marked as `own` or `public`, and one private figure makes its
step private. A mark also vouches that the step's being there at all tells the User nothing more.
"""

from collections.abc import Callable
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any, Self

from linepack_contracts.base import ShownStep
from linepack_contracts.base import Step as Step  # a rule takes it from here, with `step`
from linepack_contracts.results import Reason
from linepack_contracts.values import write_instant
from linepack_domain.calendar import UK
from linepack_domain.money import rounded

SHOWN_PLACES = 8
MAX_LISTED = 50
OWN = "own"
PUBLIC = "public"
CONFIDENTIALITY = "assumed: confidentiality"

# Some figures by name, and who may see them.
Marked = tuple[str, dict[str, Any]]


def own(**figures: Any) -> Marked:
    """Figures that follow from the User's own messages, transfers and outcome, and from what is public."""
    return OWN, figures


def public(**figures: Any) -> Marked:
    """Figures that follow from the public results, the parameters, and the prices and terms that are published."""
    return PUBLIC, figures


def show_kwh(kwh: int | str) -> str:
    return f"{Decimal(kwh):,f} kWh" if isinstance(kwh, str) else f"{kwh:,} kWh"


def show_gbp(gbp: Decimal | str) -> str:
    amount = Decimal(gbp)
    return f"-£{amount.copy_abs():,f}" if amount < 0 else f"£{amount:,f}"


def show_price(price: Decimal | str) -> str:
    return f"{price} p/kWh"


def show_time(instant: datetime) -> str:
    local = instant.astimezone(UK)
    clock = f"{local:%H:%M:%S}" if local.second or local.microsecond else f"{local:%H:%M}"
    return f"{clock} {local:%Z} on {local.day} {local:%b %Y}"


@lru_cache(maxsize=1024)
def _show_written_time(instant: str) -> str:
    return show_time(datetime.fromisoformat(instant))


@lru_cache(maxsize=1024)
def _ratio(numerator: int, denominator: int) -> str:
    return format(rounded(Fraction(numerator, denominator), SHOWN_PLACES), "f").rstrip("0").rstrip(".")


def _fraction(value: Fraction) -> str:
    return _ratio(*value.as_integer_ratio())


def _decimal(value: Decimal) -> str:
    return format(value, "f") if "E" in (text := str(value)) else text


def _listed(items: list[Any] | tuple[Any, ...]) -> list[str]:
    shown = [str(item) for item in items[:MAX_LISTED]]
    return shown if len(items) <= MAX_LISTED else [*shown, f"and {len(items) - MAX_LISTED:,} more"]


_AS_JSON: dict[type, Callable[[Any], object]] = {
    Decimal: _decimal,
    Fraction: _fraction,
    date: date.isoformat,
    datetime: write_instant,
    list: _listed,
    tuple: _listed,
}


Writers = list[tuple[str, Callable[[Any], object]]]


@lru_cache(maxsize=4096)
def _prepared(template: str, /, *names_then_kinds: Any) -> tuple[str, Writers, Writers]:
    """The template with the commonest units written into it, and how figures become JSON and the rest words."""
    count = len(names_then_kinds) // 2
    names = names_then_kinds[:count]
    kinds = names_then_kinds[count:]
    units: dict[str, Callable[[Any], str]] = {"kwh": show_kwh, "gbp": show_gbp}
    by_kind: dict[type, Callable[[Any], str]] = {datetime: _show_written_time, list: ", ".join, tuple: ", ".join}
    as_words: Writers = []
    for name, kind in zip(names, kinds, strict=True):
        unit = name.rpartition("_")[2]
        if unit == "price":
            template = template.replace(f"{{{name}}}", show_price(f"{{{name}}}"))
        elif unit == "kwh" and kind is int:
            template = template.replace(f"{{{name}}}", f"{{{name}:,}} kWh")
        elif writer := units.get(unit) or by_kind.get(kind):
            as_words.append((name, writer))
    as_json = [(name, _AS_JSON[kind]) for name, kind in zip(names, kinds, strict=True) if kind in _AS_JSON]
    return template, as_json, as_words


def step(paragraph: str, template: str, /, *marked: Marked, **figures: Any) -> Step:
    """A step of a basis. A figure's name gives its unit: it ends in `kwh`, `gbp` or `price`.

    A fraction is shown to 8 places; the calculation itself keeps it whole.
    """
    privacy = None if figures or not marked else PUBLIC
    for mark, some in marked:
        figures |= some
        if privacy and mark == OWN:
            privacy = OWN
    template, as_json, as_words = _prepared(template, *figures, *map(type, figures.values()))
    for name, write in as_json:
        figures[name] = write(figures[name])
    words = figures.copy() if as_words else figures
    for name, write in as_words:
        words[name] = write(words[name])
    made: Step = {"paragraph": paragraph, "text": template.format_map(words), "figures": figures}
    if privacy:
        made["privacy"] = privacy
    return made


def sealed(whole: Step, shown: Step, verdict: str | None = None) -> Step:
    """A step that the operator sees whole, and in whose place a User is shown another."""
    return {**whole, "instead": stand_in(shown, verdict)}


def stand_in(shown: Step, verdict: str | None = None) -> ShownStep:
    """`verdict` is the `why` or `reason` that the User is given with this step."""
    if "privacy" not in shown:
        raise ValueError(f"a private step cannot be shown in place of another: {shown['text']}")
    instead: ShownStep = {
        "paragraph": shown["paragraph"],
        "text": shown["text"],
        "figures": shown["figures"],
        "privacy": shown["privacy"],
    }
    if verdict:
        instead["verdict"] = verdict
    return instead


class Rejected(Exception):
    """A rule turns a message down. Whatever its handler had changed is undone."""

    def __init__(self, reason: Reason, paragraph: str, template: str, /, *marked: Marked, **figures: Any) -> None:
        self.reason = reason
        self.step = step(paragraph, template, *marked, **figures)
        super().__init__(self.step["text"])

    def shown_as(self, other: "Rejected") -> Self:
        """Gives the sender the reason and the words of another rejection in place of this one's."""
        instead = other.step.get("instead") or stand_in(other.step, other.reason)
        self.step = {**self.step, "instead": instead}
        return self
