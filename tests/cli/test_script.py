from datetime import UTC, datetime

import pytest

from linepack.script import steady_day
from linepack_domain.calendar import DAY, HOUR, MINUTE
from tests.support.market import GWH, Market


@pytest.mark.parametrize("eve", ["2001-01-31", "2001-03-24", "2001-06-30", "2001-10-27"])
@pytest.mark.parametrize("later", [0 * HOUR, 9 * HOUR])
def test_tomorrows_period_on_a_steady_day_is_the_same_at_any_hour_and_as_the_clocks_change(eve, later):
    midnight = datetime.fromisoformat(eve).replace(tzinfo=UTC)
    for now in (midnight + hours * HOUR + minutes * MINUTE for hours in range(48) for minutes in (0, 59)):
        (today, hours), market = steady_day(now), Market(aseps=["Bacton"])
        market.now = now
        market.send("parameters.set", **hours)
        market.send("capability.declared", gas_day=today + DAY, aseps=["Bacton"], capability_kwh=GWH)
        market.now += later
        market.bid("daily_capacity", "alder", "big", 2 * GWH, "0.05", asep="Bacton", gas_day=today + DAY)
        assert market.run("daily_capacity", gas_day=today + DAY).got == {"big": GWH}, now
