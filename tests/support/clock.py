"""The Days of markets on the real clock. One that sets the parameters `HOURS` behaves the same at any hour."""

from datetime import UTC, datetime

from linepack.script import steady_day
from linepack_domain.calendar import DAY

TODAY, HOURS = steady_day(datetime.now(UTC))
TOMORROW = TODAY + DAY
# Parameters under which the day-ahead window at an interconnection point is open for the whole of each date.
ALL_DAY = {"ip_day_ahead_open": "00:00", "ip_window_minutes": 1440}
