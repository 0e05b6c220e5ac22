"""How large a file may be. Each limit is well above real use, and is met before the memory is spent."""

MB = 10**6
MAX_FILE_BYTES = 1000 * MB
MAX_TABLE_BYTES = 100 * MB
MAX_UNPACKED_BYTES = 250 * MB
# A real workbook unpacks to some 10 or 20 times its size, and one that is padded to about 1,000 times.
MAX_PACKING_RATIO = 200
MAX_PADDED_BYTES = 10 * MB
MAX_ROWS = 2_000_000
MAX_CELLS = 20_000_000
HEADER_ROWS = 1000
