"""Known figures in a messy sheet are read exactly or refused, and the refusal's own draft then gives them."""

import random

from linepack_files.faults import BadFile
from linepack_files.layout import Layout
from tests.files.messy import Messy


def tries_to_read(messy):
    layout = Layout()
    for tries in (1, 2, 3):
        try:
            found = messy.read(layout)
        except BadFile as refusal:
            assert refusal.draft, refusal
            edited = messy.edited(refusal.draft)
            layout = Layout.parse(edited)
            assert Layout.parse("\n".join(layout.lines())) == layout
        else:
            assert found == messy.known, list(layout.lines())
            return tries
    raise AssertionError(f"Three tries did not read it:\n{edited}")


def test_messy_sheets_are_read_rightly_in_two_tries(rounds=400):
    """Some must be read unaided, so that refusing them all cannot pass. A rare one may show a doubt only later."""
    tries = [tries_to_read(Messy(random.Random(seed))) for seed in range(rounds)]
    assert tries.count(1) > rounds / 60
    assert tries.count(3) < rounds / 50
