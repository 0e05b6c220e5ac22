from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from linepack_domain.ladder import Claim, ladder
from linepack_domain.money import pounds, pro_rata


@st.composite
def claims(draw, prices=3):
    sizes = draw(st.lists(st.tuples(st.integers(1, prices), st.integers(1, 60), st.integers(1, 40)), max_size=9))
    return [Claim(order, Decimal(price), kwh, minimum) for order, (price, kwh, minimum) in enumerate(sizes)]


@given(st.integers(0, 10**15), st.lists(st.integers(0, 10**13), min_size=1, max_size=12).filter(sum))
def test_pro_rata_shares_add_up_exactly_and_each_is_within_a_unit(amount, weights):
    shares = pro_rata(amount, weights)
    assert sum(shares) == amount
    assert all(
        abs(share - Fraction(amount * weight, sum(weights))) < 1 for share, weight in zip(shares, weights, strict=True)
    )


def test_a_spare_unit_goes_to_the_largest_remainder_and_then_to_the_earlier():
    assert (pro_rata(2, [1, 1, 1]), pro_rata(1, [1, 2, 2])) == ([1, 1, 0], [0, 1, 0])


@pytest.mark.parametrize(("pence", "gbp"), [("0.5", "0.01"), ("-0.5", "-0.01"), ("2.5", "0.03"), ("-0.49", "0.00")])
def test_money_is_rounded_half_away_from_zero(pence, gbp):
    assert str(pounds(Decimal(pence))) == str(pounds(Fraction(pence))) == gbp


@given(st.integers(-(10**40), 10**40), st.integers(0, 12))
def test_a_decimal_is_rounded_to_the_same_penny_as_its_fraction(digits, places):
    pence = Decimal(f"{digits}E-{places}")
    assert str(pounds(pence)) == str(pounds(Fraction(pence)))


@given(st.integers(0, 200), claims(), st.booleans())
def test_the_ladder_respects_the_amount_and_every_quantity_and_minimum(amount, bids, highest_first):
    clearing = ladder(amount, bids, highest_first=highest_first)
    assert sum(clearing.got.values()) == clearing.given_kwh <= amount
    for bid in bids:
        if bid.order in clearing.got:
            assert bid.minimum_kwh <= clearing.got[bid.order] <= bid.quantity_kwh
        else:
            assert bid.minimum_kwh > min(bid.quantity_kwh, clearing.left_kwh), "it could still have been met"


@given(st.integers(0, 200), claims(), st.randoms())
def test_the_ladder_depends_on_the_order_of_receipt_and_not_of_the_list(amount, bids, rng):
    assert (
        ladder(amount, bids, highest_first=True).got
        == ladder(amount, rng.sample(bids, len(bids)), highest_first=True).got
    )


@given(st.integers(0, 200), claims(), st.integers(1, 60))
def test_a_worse_bid_takes_nothing_from_better_ones(amount, bids, kwh):
    with_worse = ladder(amount, [*bids, Claim(99, Decimal(0), kwh, 1)], highest_first=True).got
    assert {order: got for order, got in with_worse.items() if order != 99} == ladder(
        amount, bids, highest_first=True
    ).got
