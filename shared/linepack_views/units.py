"""Figures in the units that a person reads at a glance. The explanation of each gives it exactly."""

from datetime import date, datetime, timedelta

from linepack_domain.calendar import UK


def short_kwh(kwh: float) -> str:
    for size, unit in ((1e6, "GWh"), (1e3, "MWh")):
        if abs(kwh) >= size / 10:
            return f"{kwh / size:,.2f}".rstrip("0").rstrip(".") + f" {unit}"
    return f"{kwh:,.0f} kWh" if kwh else "0"


def short_count(quantity: float) -> str:
    size, letter = next(one for one in ((1e9, "bn"), (1e6, "m"), (1e3, "k"), (0, "")) if quantity >= one[0])
    return f"{quantity / (size or 1):,.4g}{letter}"


def short_gbp(gbp: float) -> str:
    if gbp < 0:
        return f"-{short_gbp(-gbp)}"
    return f"£{gbp / 1e6:,.4g}m" if gbp >= 1e6 else f"£{gbp:,.0f}"


def uk_time(instant: datetime | str) -> str:
    local = (datetime.fromisoformat(instant) if isinstance(instant, str) else instant).astimezone(UK)
    return f"{local.day} {local:%b %Y %H:%M %Z}"


def time_left(left: timedelta) -> str:
    """Rounded down, so that nobody thinks that there is longer than there is."""
    hours, minutes = divmod(left // timedelta(minutes=1), 60)
    if left.days >= 2:
        return f"{left.days} days"
    if left < timedelta(minutes=1):
        return "under a minute"
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"


def period(value: object) -> str:
    """A Day or a month in words. Anything else is left as it is."""
    text = str(value)
    if len(text) == len("2001-01"):
        return f"{date.fromisoformat(f'{text}-01'):%B %Y}"
    return f"{date.fromisoformat(text):%a %d %b %Y}".replace(" 0", " ") if len(text) == len("2001-01-15") else text
