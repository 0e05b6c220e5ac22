import json
from base64 import b64encode
from datetime import UTC, datetime
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from linepack import services
from linepack_contracts import envelope as envelopes
from linepack_contracts.catalogue import INBOUND
from linepack_contracts.envelope import MAX_DEPTH, ContractError, legible_attributes, read_event
from linepack_contracts.instructions import ForProduct
from tests.support.generated import generated_market
from tests.support.generated_auctions import auction_market

BID = {
    "product": "daily_capacity",
    "user": "a",
    "bid_id": "b",
    "asep": "c",
    "gas_day": "2001-01-15",
    "quantity_kwh": 1,
    "price": "1",
}
SAMPLES = {
    event.data.route: json.loads(event.encode())
    for event in (*generated_market(0), *auction_market(0))
    if event.data.type != "parameters.set"
}


def read_record(*given):
    return envelopes.read_record(*given)[0]


def record(data=BID, **envelope):
    return json.dumps(
        {"specversion": "1.0", "id": "1", "source": "s", "type": "bid.submitted", "data": data} | envelope
    ).encode()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"minimun_kwh": 1}, "data.minimun_kwh: is not a field of bid.submitted (did you mean minimum_kwh?)"),
        ({"quantity_kwh": -1}, "data.quantity_kwh: must be greater than or equal to 0"),
        ({"quantity_kwh": 2**63}, "data.quantity_kwh: must be less than or equal to"),
        ({"quantity_kwh": 1.5}, "data.quantity_kwh: must be a valid integer"),
        ({"quantity_kwh": True}, "data.quantity_kwh: must be a valid integer"),
        ({"price": "0.00001"}, "data.price: must have at most 4 decimal places"),
        ({"price": "-0.01"}, "data.price: must be from 0 to"),
        ({"price": 1e300}, "data.price: must be from 0 to"),
        ({"price": "NaN"}, "data.price: must be a decimal number"),
        # Refused by its length. The pattern would take minutes over the longer one.
        ({"price": "0" * 100 + "1"}, "data.price: must be a decimal number"),
        ({"price": "9" * 250_000 + "x"}, "data.price: must be a decimal number"),
        ({"price": "1_0"}, "data.price: must be a decimal number"),
        ({"gas_day": "9999-12-31"}, "data.gas_day: must be in the years 1900 to 2099"),
        ({"gas_day": "2001-02-30"}, "data.gas_day: day"),
        ({"gas_day": 20010115}, "data.gas_day: must be a date"),
        ({"user": "a\0"}, "data.user: must not contain the NUL character"),
        ({"user": "\ud800"}, "data.user: "),
        ({"user": ""}, "data.user: "),
        ({"asep": None}, "data: asep is required for daily_capacity"),
        ({"direction": "surplus"}, "data: direction is not a field of daily_capacity"),
    ],
)
def test_a_bad_field_is_refused_with_its_cause(changes, cause):
    with pytest.raises(ContractError) as refusal:
        read_record(record(BID | changes))
    assert str(refusal.value).startswith(cause)


@pytest.mark.parametrize(
    ("value", "reason"),
    [
        (b"[]", "bad_envelope"),
        (record(specversion="0.3"), "bad_envelope"),
        (record(id=""), "bad_envelope"),
        (record(source="a\0"), "bad_envelope"),
        (record(data=None, data_base64="not base64!"), "bad_data"),
        (record(data=None, data_base64=b64encode(b"hello").decode()), "not_json"),
        (record(type="charge.raised"), "unknown_type"),
        (record(data=None), "bad_data"),
        (record(note=json.loads("[" * 20 + "]" * 20)), "too_deep"),
        (record().replace(b'"price"', b'"price": "9", "price"'), "not_json"),
        (record().replace(b'"1"}', b"Infinity}"), "not_json"),
        (record().replace(b'"1"}', b"1e99999999999999999999}"), "not_json"),
        (record().replace(b": 1,", b": " + b"9" * 5000 + b","), "not_json"),
    ],
)
def test_a_bad_envelope_is_refused(value, reason):
    with pytest.raises(ContractError) as refusal:
        read_record(value)
    assert refusal.value.reason == reason


@pytest.mark.parametrize(("opening", "closing"), [("[", "]"), ('{"a":', "}")])
def test_a_message_may_be_nested_exactly_as_deep_as_the_limit(opening, closing):
    def nested(levels):
        return record(note=json.loads(opening * (levels - 1) + "0" + closing * (levels - 1)))

    assert read_record(nested(MAX_DEPTH)) == read_record(record())
    with pytest.raises(ContractError, match="nested more than"):
        read_record(nested(MAX_DEPTH + 1))


@given(st.sampled_from(sorted(SAMPLES)), st.data())
def test_a_record_with_any_bytes_spliced_in_is_read_or_refused_and_its_refusal_can_be_stored(route, data):
    raw = json.dumps(SAMPLES[route]).encode()
    start = data.draw(st.integers(0, len(raw)))
    pieces = st.sampled_from([b'"', b"\\ud800", b"\\u0000", b"\xff", b"[", b"{", b"e999999", b'"data"', b"NaN"])
    raw = raw[:start] + data.draw(pieces | st.binary(max_size=4)) + raw[start + data.draw(st.integers(0, 3)) :]
    try:
        event = read_record(raw)
    except ContractError as refusal:
        assert b"\0" not in " ".join([str(refusal), *legible_attributes(raw).values()]).encode()
    else:
        assert read_record(event.encode()) == event


def test_a_json_number_is_read_exactly_and_unknown_attributes_are_ignored():
    payment = record({"user": "a", "amount_gbp": 0}, type="payment.received", note="hello")
    assert read_record(payment.replace(b": 0}", b": 9999999999999.99}")).data.amount_gbp == Decimal("9999999999999.99")
    assert read_record(record(BID | {"quantity_kwh": 1e6})).data.quantity_kwh == 1_000_000
    with pytest.raises(ContractError, match="at most 2"):
        read_record(payment.replace(b": 0}", b": 0.10000000000000000001}"))


def binary(prefix="ce_", **changes):
    attributes = {"specversion": b"1.0", "id": b"1", "source": b"s", "type": b"bid.submitted"} | changes
    return [(prefix + name, value) for name, value in attributes.items()]


BODY = json.dumps(BID).encode()
FOREIGN = [("trace", b"\xff"), ("empty", None), ("\udcff", b""), ("content-type", None), ("ce_trace", b"\xff")]


@pytest.mark.parametrize(
    ("value", "headers"),
    [
        (record(data=None, data_base64=b64encode(BODY).decode()), []),
        (BODY, binary("ce-")),
        (BODY, binary("CE_", time=b"\xff") + FOREIGN),
        (record(), FOREIGN),
        (record(), binary("ce-", id=b"\xff")),
        *((record(time=time), []) for time in ("2001-01-14T12:00:00", "yesterday", 979473600, "0001-01-01T00:00Z", {})),
    ],
)
def test_every_form_of_a_sound_record_is_read_whatever_its_time_or_other_headers(value, headers):
    assert read_record(value, headers) == read_record(record())


@pytest.mark.parametrize("time", ["2001-01-16T07:00Z", "2001-01-16T07:00:00+0000", "2001-01-16 08:00+01"])
def test_a_time_may_lack_its_seconds_or_the_colon_of_its_offset_but_in_a_file_not_the_offset(time):
    assert read_event(json.loads(record(time=time))).time == datetime(2001, 1, 16, 7, tzinfo=UTC)
    with pytest.raises(ContractError, match="time: must be a time with an offset"):
        read_event(json.loads(record(time=time[:16])))


@pytest.mark.parametrize(
    ("value", "headers"),
    [
        (record(data=BODY.decode()), []),
        (json.dumps(BODY.decode()).encode(), binary()),
        (record(data=None, data_base64=b64encode(json.dumps(BODY.decode()).encode()).decode()), []),
    ],
)
def test_data_that_was_encoded_twice_is_named_as_the_cause(value, headers):
    with pytest.raises(ContractError, match="encoded twice"):
        read_record(value, headers)


@pytest.mark.parametrize(
    ("value", "headers", "lost"),
    [
        (record()[:-9], [], ""),
        (record(id=1, note="x" * 300_000), [], ""),
        (record().replace(b'"a"', b'"\xff"'), [], ""),
        (record(data="deep").replace(b'"deep"', b"[" * 100_000), [], ""),
        (None, binary("ce-"), ""),
        (b'{"id": "other"}', binary(), ""),
        (BODY, binary(id=b"\xff"), "id"),
        (record(source="a\0"), [], "source"),
        (b"hello", [], "id source type"),
    ],
)
def test_what_names_a_refused_record_is_read_where_it_can_be(value, headers, lost):
    whole = {"id": "1", "source": "s", "type": "bid.submitted", "key": "k"}
    with pytest.raises(ContractError):
        read_record(value, headers)
    assert legible_attributes(value, headers, b"k") == {name: whole[name] for name in whole.keys() - lost.split()}


ANYTHING = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters()) | st.dates().map(str),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(st.characters()), inner, max_size=3),
    max_leaves=4,
)


@given(st.sampled_from(sorted(SAMPLES)), ANYTHING, st.data())
def test_any_value_in_any_field_is_either_refused_or_read_back_the_same(route, value, data):
    message = json.loads(json.dumps(SAMPLES[route]))
    part = data.draw(st.sampled_from([message, message["data"], message["data"]]))
    known = st.sampled_from(sorted(part)) if part else st.nothing()
    part[data.draw(known | st.text(st.characters()))] = value
    try:
        event = read_record(json.dumps(message).encode())
    except ContractError as refusal:
        assert b"\0" not in str(refusal).encode()
    else:
        assert read_record(event.encode()) == event


def test_exactly_one_service_answers_each_type_of_message():
    products = {
        name: model.model_json_schema()["properties"]["product"]["enum"]
        for name, model in INBOUND.items()
        if issubclass(model, ForProduct)
    }
    routes = [f"{name}/{product}" for name in products for product in products[name]]
    routes += INBOUND.keys() - products.keys()
    answered = [
        route for one in services.RULE_SERVICES.values() for route, handler in one.routes.items() if handler.answers
    ]
    assert sorted(answered) == sorted([*routes, "parameters.set/edition"])
