"""`publish --dry-run` says what a real `publish` then does."""

import pytest

from linepack.script import Script
from linepack_contracts import topics
from linepack_domain.calendar import DAY, month_of
from linepack_runtime import layout
from tests.support.clock import TODAY
from tests.support.market import GWH, parsed
from tests.support.servers import linepack

PAST = TODAY - 30 * DAY
HERE = {"gas_day": PAST, "asep": "Bacton"}


@pytest.fixture(scope="module")
def live(open_market):
    with open_market() as (stack, client):
        script = Script("setup")
        script.send("user.registered", user="alder")
        script.send("asep.registered", asep="Bacton", reserve_price="0.01")
        script.send("monthly_rate.published", asep="Bacton", month=month_of(PAST), price="0.05")
        script.send("holding.registered", user="alder", asep="Bacton", month=month_of(PAST), quantity_kwh=60 * GWH)
        script.send("prices.published", gas_day=PAST, sap="1", smp_buy="2", smp_sell="1")
        script.send("flows.reported", user="alder", gas_day=PAST, input_kwh=0, output_kwh=1000)
        script.send("settlement.requested", gas_day=PAST)
        client.settle(client.send(script.events()), stack.require_well)
        yield stack, client


def publish(stack, script, *options):
    lines = "\n".join(event.encode().decode() for event in script.events())
    return linepack("publish", "-", *options, stdin=lines, settings=stack.settings)


def test_it_shows_charges_holdings_and_rejections_in_order_and_sends_nothing(live):
    (stack, client), script = live, Script("slip")
    for _ in range(2):
        script.send("constraint.declared", users=[{"user": "alder", "quantity_kwh": 60 * GWH}], **HERE)
    script.send("holding.registered", user="alder", asep="Bacton", month=month_of(PAST), quantity_kwh=GWH)
    before = client.ends([layout.JOURNAL, *topics.OUTBOUND])
    shown = publish(stack, script, "--dry-run")
    lines = shown.stdout.splitlines()
    assert lines[0] == f"1 (constraint.declared): pays alder £252,000.00 for constraint compensation ({PAST}, Bacton)"
    assert lines[1].startswith("2 (constraint.declared): would be rejected, exceeds_holding")
    assert lines[2].startswith("3 (holding.registered): alder holds 1,000,000 kWh a Day at Bacton")
    assert (shown.returncode, lines[-1]) == (
        0,
        "A dry run, so nothing was sent: 2 would be taken, 1 would be rejected.",
    )
    assert client.ends([layout.JOURNAL, *topics.OUTBOUND]) == before

    publish(stack, script)
    assert parsed(client.values([topics.CHARGES], before)).charges("constraint_compensation") == {"alder": "-252000.00"}
    assert publish(stack, script, "--dry-run").stdout.endswith("3 would be dropped as repeats.\n")


def test_it_shows_the_revision_that_a_correction_would_bring_and_what_would_be_refused(live):
    script = Script("correction")
    script.send("flows.reported", user="alder", gas_day=PAST, input_kwh=0, output_kwh=1500)
    script.send("parameters.set", edition=22)
    shown = publish(live[0], script, "--dry-run")
    assert f"Then the timetable (settlement.requested, {PAST}): charges alder £10.00 for imbalance" in shown.stdout
    assert (shown.returncode, "2 (parameters.set): would be refused: data.edition" in shown.stdout) == (1, True)
    script.send("prices.published", gas_day=PAST, sap="49")
    assert "would be rejected, bad_prices" in publish(live[0], script, "--dry-run").stdout


def test_publish_counts_the_revisions_that_a_correction_has_yet_to_bring_about(live):
    script = Script("correction")
    script.send("flows.reported", user="alder", gas_day=PAST, input_kwh=0, output_kwh=3000)
    foreseen = publish(live[0], script, "--dry-run").stdout
    assert "charges alder £40.00 for imbalance" in foreseen
    assert "will move £40.00 within minutes" in publish(live[0], script).stdout


def test_it_catches_up_a_service_that_is_down_unless_that_needs_a_peers_answer(live):
    (stack, client), script = live, Script("meanwhile")
    stack.children["credit"].kill()
    client.await_service("sequencer", client.send([script.send("user.registered", user="birch")]))
    script = Script("security")
    script.send("security.lodged", user="birch", secured_limit_gbp=1)
    assert publish(stack, script, "--dry-run").stdout.endswith("1 would be taken.\n")
    client.await_service("sequencer", client.send([Script("again").send("settlement.requested", gas_day=PAST)]))
    refused = publish(stack, script, "--dry-run", "--timeout", "3")
    assert (refused.returncode, "these services are behind" in refused.stderr, "credit" in refused.stderr) == (
        1,
        True,
        True,
    )
