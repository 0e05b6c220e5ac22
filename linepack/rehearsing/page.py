"""A rehearsal as one page that needs nothing but itself, drawn with the console's charts and stylesheet."""

from importlib.resources import files

from linepack.rehearsing.report import Rehearsal, account, verdict
from linepack_views import charts
from linepack_views.pages import environment


def as_page(found: Rehearsal) -> str:
    if found.kind == "clock":
        chart = charts.clock(found.rounds, found.unit)
    else:
        taken = [line for line in found.lines if not line.rejected]
        bids = [(one.premium, one.quantity, one.allocated) for one in taken if one.premium is not None and one.quantity]
        chart = charts.uniform(bids, found.quantity, found.unit)
    stylesheet = files("linepack_views").joinpath("static", "console.css").read_text("utf-8")
    template = environment("linepack.rehearsing").get_template("rehearsal.html")
    return template.render(found=found, chart=chart, verdict=verdict(found), account=account, stylesheet=stylesheet)
