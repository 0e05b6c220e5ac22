"""The form that is made from a message's model, for every message of Users and of the transporter."""

from html.parser import HTMLParser

import pytest

from linepack_contracts.catalogue import INBOUND, SENDER_FIELDS
from linepack_contracts.envelope import ContractError, read_data
from linepack_gateway.server import SITE
from linepack_web import wording
from linepack_web.desk import Line
from linepack_web.forms import Form, explained
from tests.support.browser import HOSTILE
from tests.support.gateway import sample
from tests.support.generated import generated_market
from tests.support.generated_auctions import auction_market

pytestmark = pytest.mark.first_seeds

UNUSUAL = [
    (
        "parameters.set",
        {"bank_holidays": ["2001-01-01", "2001-12-25"], "day_start": "05:00", "offer_price_limit": "none"},
    ),
    ("parameters.set", {"overrun_multiplier": "3", "deviation": "population", "from_day": "2001-01-15"}),
    ("parameters.set", {"ip_moved_dates": {"2024-05-06": "2024-05-07"}}),
    ("user.sanctioned", {"user": HOSTILE, "active": False}),
    ("ip.tariff_published", sample("ip.tariff_published") | {"multipliers": {"ip_monthly": "1.5"}}),
    ("flows.reported", sample("flows.reported") | {"ndm_deviation_kwh": -1_234_567}),
    ("ip_plan.submitted", sample("ip_plan.submitted") | {"steps": []}),
]


@pytest.fixture(autouse=True)
def two_words_for_every_message(monkeypatch):
    for name in INBOUND.keys() - wording.MESSAGES.keys():
        monkeypatch.setitem(wording.MESSAGES, name, wording.Wording("A title", "A meaning."))


class Inputs(HTMLParser):
    """What a browser would post from a page."""

    def __init__(self, page):
        super().__init__()
        self.posted, self._open = {}, None
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        if tag == "input":
            self.posted[given["name"]] = given["value"]
        elif tag in ("select", "textarea"):
            self._open = tag, given["name"]
        elif tag == "option" and ("selected" in given or self._open[1] not in self.posted):
            self.posted[self._open[1]] = given.get("value", "")

    def handle_data(self, text):
        if self._open and self._open[0] == "textarea":
            self.posted[self._open[1]] = text.replace("\n", "\r\n")

    def handle_endtag(self, tag):
        self._open = self._open if tag == "option" else None


def posted_from(message):
    data = Line(message).data
    form = Form(message.type, {}, data.get("product"))
    form.load(data)
    return Inputs(SITE.templates.get_template("form.html").render(form=form, at=None, form_token="t")).posted


def message_from(message_type, inputs):
    form = Form(message_type, {}, inputs.get("product"))
    form.read(inputs)
    return form.message()


def test_every_message_that_a_user_may_send_has_wording():
    assert [name for name in SENDER_FIELDS if wording.MESSAGES[name].title == "A title"] == []


def test_every_message_comes_back_the_same_through_its_form():
    played = (event.data for event in (*generated_market(0), *auction_market(0)))
    messages = {
        (one.route, *sorted(one.model_fields_set)): one for one in played if "document" not in one.model_fields_set
    }
    made_up = [*((name, sample(name)) for name in INBOUND), *UNUSUAL]
    for message in (*messages.values(), *(read_data(INBOUND[name], data) for name, data in made_up)):
        assert Line(message_from(message.type, posted_from(message))).data == Line(message).data
        assert wording.in_a_line(wording.facts(Line(message).data)) or Line(message).data.keys() <= {"user"}


@pytest.mark.parametrize(
    ("changes", "place", "words"),
    [
        ({"zones.1.zone": "East"}, "zones.1.maximum_kwh", "Zones, row 2, maximum in kWh: is required."),
        (
            {"aseps.0.unsold_kwh": "1,00"},
            "aseps.0.unsold_kwh",
            "Entry points, row 1, unsold in kWh: must be a valid integer",
        ),
        ({"month": "January"}, "month", "Month: must be a month"),
    ],
)
def test_a_fault_names_its_input(changes, place, words):
    inputs = posted_from(read_data(INBOUND["trade.announced"], sample("trade.announced")))
    with pytest.raises(ContractError) as fault:
        message_from("trade.announced", inputs | changes)
    assert (fault.value.field, place in inputs, explained(fault.value).startswith(words)) == (place, True, True)
