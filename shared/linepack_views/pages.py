"""The templates' environment, for the two sites and for the reports that are pages."""

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from linepack_contracts.products import PRODUCTS
from linepack_domain import calendar, narration
from linepack_domain.basis import show_gbp, show_kwh
from linepack_views import charts, units


def environment(*packages: str) -> Environment:
    """The templates of these packages, and then the shared `parts`."""
    loader = ChoiceLoader([PackageLoader(package) for package in (*packages, "linepack_views")])
    templates = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, auto_reload=False)
    templates.filters |= {
        "gbp": show_gbp,
        "kwh": show_kwh,
        "gwh": units.short_kwh,
        "count": "{:,}".format,
        "number": narration.plain_number,
        "left": units.time_left,
        "uk": units.uk_time,
        "period": units.period,
        "words": narration.words,
        "place": narration.place_of,
        "when": lambda data: units.period(narration.period_of(data)),
    }
    templates.globals |= {"charts": charts, "WHY": narration.WHY, "PRODUCTS": PRODUCTS, "calendar": calendar}
    templates.globals |= {"MONEY": narration.MONEY, "IP_TITLES": narration.IP_TITLES}
    templates.globals["parts"] = templates.get_template("parts.html").module
    return templates
