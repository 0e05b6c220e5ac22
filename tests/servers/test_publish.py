"""`publish`: sending twice, a NOMINT, without waiting, and with a layout."""

import json
import re

import pytest

from linepack.script import Script
from linepack_contracts import topics
from linepack_contracts.envelope import read_event
from linepack_runtime.layout import JOURNAL
from tests.files.books import DIRECTORY, nomint, period
from tests.support.servers import journal_of, linepack

OF_RELEASE_3 = {"specversion": "1.0", "source": "file:89e56145bc79d2052b32e56f", "id": "1"}


@pytest.fixture(scope="module")
def market(open_market):
    with open_market() as (stack, client):
        script = Script("setup")
        script.send("user.registered", user="rowan")
        script.send("asep.registered", asep="Northsands", reserve_price="0")
        client.settle(client.send(script.events()), stack.require_well)
        yield stack, client


def lines(message_type, *each, **envelope):
    return "\n".join(json.dumps({"type": message_type, "data": data, **envelope}) for data in each)


def publish(settings, text, *options):
    done = linepack("publish", "-", *options, stdin=text, settings=settings)
    return done.returncode, done.stdout + (done.stderr if done.returncode else "")


def journalled(client, message_type):
    return [entry.data for entry in journal_of(client) if entry.data.type == message_type]


@pytest.mark.parametrize("has_postgres", [True, False])
def test_a_sanction_that_was_lifted_is_imposed_again_only_with_again(market, has_postgres):
    stack, client = market
    settings = stack.settings if has_postgres else stack.settings.model_copy(update={"postgres": None})
    user = f"sanctioned {has_postgres}"
    client.settle(client.send([Script(user).send("user.registered", user=user)]))
    sanction, lift = (lines("user.sanctioned", {"user": user, "active": active}) for active in (True, False))
    assert [publish(settings, one) for one in (sanction, lift)] == [(0, "1 sent: 1 taken with no rejection.\n")] * 2
    before = client.ends([topics.REPEATED])
    for options in ((), ("--no-wait",)):
        code, said = publish(settings, sanction, *options)
        assert (code, "taken" in said, "--again" in said) == (2, False, True)
        assert re.search(r"first received at \d\d:\d\d", said)
    assert (client.ends([topics.REPEATED]) == before) is has_postgres, "with the journal's table, nothing is sent"
    assert publish(settings, sanction, "--again") == (0, "1 sent: 1 taken with no rejection.\n")
    assert [one.active for one in journalled(client, "user.sanctioned") if one.user == user] == [True, False, True]


def test_a_run_that_was_cut_short_is_finished_and_a_retry_under_a_source_exits_as_before(market, tmp_path):
    stack, client = market
    table = tmp_path / "limits.csv"
    table.write_text("user,amount_gbp\n" + "".join(f"user {number},{number}\n" for number in range(3)))
    first = linepack("convert", "allowance.set", table).stdout.splitlines()[0]
    client.settle(client.send([read_event(json.loads(first))]))
    words = ("publish", table, "--type", "allowance.set")
    done = linepack(*words, settings=stack.settings)
    assert (done.returncode, "2 sent: 2 rejected.\n1 had been received before" in done.stdout) == (0, True)
    assert [one.user for one in journalled(client, "allowance.set")] == ["user 0", "user 1", "user 2"]

    lodged = lines("security.lodged", {"user": "rowan", "secured_limit_gbp": 5})
    assert publish(stack.settings, lodged, "--source", "treasury") == (0, "1 sent: 1 taken with no rejection.\n")
    code, said = publish(stack.settings, lodged, "--source", "treasury")
    assert (code, said.startswith("1 sent: 1 received before.\n"), "taken" in said) == (0, True, False)
    assert publish(stack.settings, lodged, "--source", "treasury", "--again")[0] == 2


def test_a_payment_needs_a_reference_or_a_source_and_one_that_an_earlier_release_sent_is_named(market):
    stack, client = market
    payment = {"user": "rowan", "amount_gbp": "7.00"}
    unreferenced = lines("payment.received", payment)
    for options in ((), ("--again",), ("--dry-run",)):
        code, said = publish(stack.settings, unreferenced, *options)
        assert (code, "needs a `reference`" in said, "Leave out" in said) == (2, True, False)
    # As release 0.3.0 published that line.
    client.settle(client.send([read_event(json.loads(unreferenced) | OF_RELEASE_3)]))
    code, said = publish(stack.settings, unreferenced)
    assert (code, "Leave out the first 1, which the market received at" in said) == (2, True)
    for text in (
        lines("payment.received", payment | {"reference": "A"}),
        lines("payment.received", payment, source="b"),
    ):
        assert publish(stack.settings, text) == (0, "1 sent: 1 taken with no rejection.\n")
    assert len([one for one in journalled(client, "payment.received") if one.amount_gbp == 7]) == 3
    with_a_row_added = lines("payment.received", payment | {"reference": "A"}, payment | {"reference": "B"})
    said = publish(stack.settings, with_a_row_added)[1]
    assert ("duplicate_id" in said, said.endswith("2 sent: 1 rejected, 1 taken with no rejection.\n")) == (True, True)


def test_a_nomint_is_answered_as_the_market_answered_and_a_table_can_be_sent_in_each_way(market, tmp_path):
    stack, client = market
    table, document, reply = tmp_path / "codes.csv", tmp_path / "nomint.xml", tmp_path / "acknow.xml"
    table.write_text(DIRECTORY)

    def answer(amount, version):
        document.write_bytes(nomint(period(amount), version=version))
        done = linepack("publish", document, "--edigas-table", table, "--acknow", reply, settings=stack.settings)
        return done.returncode, *re.findall("<reasonCode>(...)", reply.read_text())

    assert [answer(5, 2), answer(4, 1), answer(6, 2)] == [(0, "01G"), (0, "50G"), (1, "91G")]
    table.write_text("user,amount_gbp,reference\nrowan,1,R1\nhazel,2,R2\n")
    words = ("publish", table, "--type", "payment.received")
    assert linepack(*words, "--no-wait", settings=stack.settings).stdout.startswith("2 sent")
    again = linepack(*words, settings=stack.settings)
    assert again.stdout.startswith("2 (payment.received) rejected, unknown_user") and "all 2 of these" in again.stderr
    table.write_text("Payer,Net (£k),Status,Reference\nrowan,1.25,Cleared,R3\nhazel,2,Bounced,R4\n")
    layout = tmp_path / "layout.toml"
    layout.write_text('columns = { user = "Payer", amount_gbp = "Net (£k)" }\nkeep.Status = "Cleared"\n')
    assert linepack(*words, settings=stack.settings).returncode == 2
    done = linepack(*words, "--layout", layout, settings=stack.settings)
    assert (done.returncode, "1 taken" in done.stdout) == (0, True)
    assert b'"user":"rowan","amount_gbp":"1250.00"' in b"".join(client.values([JOURNAL]))
