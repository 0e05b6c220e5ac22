"""System prices that cannot be right: in another unit, in each other's columns, or standing for none."""

from decimal import Decimal

from linepack_files.layout import EVERY_FIELD, setting
from linepack_files.tables.conversions import USUAL
from linepack_files.tables.table import Record

# In pence per kWh. SAP has been from about 0.3 to under 20, and in p/therm it has seldom been under 25.
_LOWEST, _HIGHEST = Decimal("0.1"), 25


def vet_prices(record: Record) -> None:
    """A layout that gives the unit has the last word on a price's size."""
    table, number, fields = record
    prices = {str(name): fields[name] for name in ("smp_sell", "sap", "smp_buy") if name in fields}
    columns = {str(one.field): one.at for one in table.columns if one.field in prices}
    for name, at in columns.items():
        is_odd = prices[name] >= _HIGHEST or (name == "sap" and prices[name] < _LOWEST)
        if is_odd and name not in table.layout.units and (prices[name] <= 0 or EVERY_FIELD not in table.layout.units):
            blank = [setting("blanks", value=[record.cell(at)[:20]])] * (prices[name] <= 0)
            units = (setting("units", name, value=unit) for unit in (*USUAL["price"][1:], "p/kWh"))
            table.fault(number, at, f"would be {prices[name]:.4f} p/kWh, which gas has never cost.", *blank, *units)
    if list(prices.values()) != sorted(prices.values()):
        is_swapped = len(set(columns.values())) == 3 and list(prices.values()) == sorted(prices.values(), reverse=True)
        pairs = (("smp_sell", "smp_buy"), ("smp_buy", "smp_sell")) if is_swapped else ()
        swap = "\n".join(setting("columns", name, value=table.reference(columns[other])) for name, other in pairs)
        table.fault(number, None, "its prices are not in the order SMP Sell <= SAP <= SMP Buy.", *[swap] * is_swapped)
