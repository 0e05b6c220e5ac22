"""How large a file may be. Each limit is well above real use, and is met before the memory is spent."""

from typing import NamedTuple

MB = 10**6
MAX_FILE_BYTES = 1000 * MB
MAX_LAYOUT_BYTES = 50_000
# Of a dotted key in a layout, such as columns.input_kwh.where.Leg.
MAX_KEY_PARTS = 16
# Of the sheets, columns or values that one setting of a layout lists.
MAX_LISTED = 1000
# A real workbook unpacks to some 10 or 20 times its size, and one that is padded to about 1,000 times.
MAX_PACKING_RATIO = 200
MAX_SHEETS = 1000
# A sheet may be as wide as Excel's, since its Days may run across the top. The table that is read has fewer columns.
MAX_SHEET_COLUMNS = 16_384
MAX_TABLE_COLUMNS = 1000
# The rows among which a header is looked for, unless a layout gives its row.
HEADER_ROWS = 100


class Limits(NamedTuple):
    """The limits on one file of tables, with all its sheets. A caller may tighten them: `Limits(rows=1000)`."""

    file_bytes: int = 100 * MB
    unpacked_bytes: int = 250 * MB
    padded_bytes: int = 10 * MB
    rows: int = 2_000_000
    cells: int = 20_000_000


LIMITS = Limits()
