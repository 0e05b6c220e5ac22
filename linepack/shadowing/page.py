"""A report as one page that needs nothing but itself, drawn with the console's charts and stylesheet."""

from collections import defaultdict
from importlib.resources import files
from typing import Any

from linepack.results import Published
from linepack.shadowing import text
from linepack.shadowing.report import Report
from linepack_domain.calendar import month_of
from linepack_domain.narration import headline
from linepack_views.pages import environment
from linepack_views.views import Result


def _charted(result: Published) -> Result:
    """With no id, since there is no console for a bar to link to."""
    kind = result["type"]
    data = result["data"]
    return Result(
        id="",
        type=kind,
        time=result["time"],
        cause="",
        position=0,
        month=None,
        headline=headline(kind, data),
        data=data,
    )


def as_page(report: Report) -> str:
    days: dict[tuple[str, str], list[Any]] = defaultdict(list)
    assessed: dict[str, dict[str, list[Result]]] = defaultdict(lambda: defaultdict(list))
    for line in report.days:
        days[line.user, month_of(line.gas_day)].append(line)
    for credit in report.credit:
        for one in credit.assessments:
            assessed[credit.user][month_of(one.gas_day)].append(_charted(one.result))
    stylesheet = files("linepack_views").joinpath("static", "console.css").read_text("utf-8")
    template = environment("linepack.shadowing").get_template("shadow.html")
    return template.render(report=report, days=days, assessed=assessed, text=text, stylesheet=stylesheet)
