"""The rows of the manual's table of limits. Each figure comes from the constant that enforces it."""

from linepack.shadowing import inputs
from linepack_contracts import envelope, interconnection, market, values
from linepack_files import limits as files
from linepack_files.edigas import document, nomint
from linepack_gateway import desk, limits
from linepack_runtime import http_server
from linepack_runtime.settings import Settings
from linepack_web import access, pages, sender, table_process

REFUSED = "`message.refused`, or 400"
BAD_FILE = "Exit 2"


def size(count):
    units = (("MiB", 2**20), ("MB", 10**6), ("KiB", 2**10), ("bytes", 1))
    return next(f"{count // unit:,} {name}" for name, unit in units if count % unit == 0)


def setting(name):
    return f"`LINEPACK_{name.upper()}`: {Settings.model_fields[name].default}"


def of_messages():
    yield "A message", f"{size(envelope.MAX_BYTES)}, and {envelope.MAX_DEPTH} levels"
    yield "Its `id` or `source`", f"{envelope.MAX_ATTRIBUTE_LENGTH} characters"
    yield "A name or id in `data`", f"{values.MAX_NAME_LENGTH} characters"
    yield "A date", f"{values.FIRST_YEAR} to {values.LAST_YEAR}"
    yield "A quantity or sum", f"{values.MAX_KWH:,} kWh, or £{values.MAX_GBP:,}"
    yield "A price or rate", f"{values.MAX_PRICE:,}, in {values.MAX_DECIMAL_LENGTH} characters"
    yield (
        "A list in `data`",
        f"{market.MAX_ASEPS} ASEPs or zones, {market.MAX_USERS:,} Users, {market.MAX_EXCHANGE_RATES} exchange rates, "
        f"or {interconnection.MAX_PLAN_STEPS:,} steps",
    )


def of_files():
    table = files.LIMITS
    yield "A file of messages", size(files.MAX_FILE_BYTES)
    yield "A table", f"{size(table.file_bytes)}, {table.rows:,} rows and {table.cells:,} cells"
    yield (
        "A workbook, unpacked",
        f"{size(table.unpacked_bytes)}, with {size(table.padded_bytes)} packed over {files.MAX_PACKING_RATIO} to 1",
    )
    yield "Its sheets", f"{files.MAX_SHEETS:,}, each with {files.MAX_SHEET_COLUMNS:,} columns"
    yield "A sheet that is read", f"{files.MAX_TABLE_COLUMNS:,} columns, and {files.HEADER_ROWS} rows to its header"
    yield (
        "A layout",
        f"{size(files.MAX_LAYOUT_BYTES)}, lists of {files.MAX_LISTED:,}, keys of {files.MAX_KEY_PARTS} parts",
    )
    yield "A NOMINT", f"{size(document.MAX_BYTES)}, {nomint.MAX_DAYS} Days, and {nomint.MAX_NOMINATIONS:,} nominations"
    yield "The Days of `shadow`", f"{inputs.MAX_YEARS} years"


def of_requests():
    yield "A request's line and headers", size(http_server.MAX_HEAD_BYTES), "400"
    upload = table_process.LIMITS
    yield "A message or form over HTTP", f"{size(access.MAX_BYTES)}, and {access.MAX_FIELDS:,} fields", "413, or 400"
    yield "A batch, upload or NOMINT over HTTP", size(access.MAX_DOCUMENT_BYTES), "413"
    yield "The form that sends a review", size(access.MAX_REVIEWED_BYTES), "413"
    yield "A body's time to arrive", f"{access.BODY_SECONDS:g} seconds", "408"
    yield "A batch", f"{sender.MAX_BATCH:,} events", "413"
    yield (
        "An upload",
        f"{table_process.MAX_ROWS:,} rows, {upload.cells:,} cells, {size(upload.unpacked_bytes)} unpacked, "
        f"and {table_process.MAX_SECONDS} seconds to read",
        "400",
    )
    yield "A plan over HTTP", f"{desk.MAX_PLAN_STEPS} steps", "400"
    yield "A page of results", f"{pages.MAX_ITEMS} items", "422"
    yield "A User's sending, and its reading", setting("gateway_rate"), "429"
    yield "A User's MB of messages in a day", setting("gateway_daily_mb"), "429"
    yield "A User's share of the gateway's time", f"{limits.TIME_SHARE:.0%} to send, and as much to read", "It waits"
    yield "A User's requests to send", f"{limits.USUAL_RATE} a second, after {limits.BURST} at once", "It waits"
    yield "A User's streams", f"{limits.MAX_STREAMS} at once", "429"


def rows():
    return [*((*row, REFUSED) for row in of_messages()), *((*row, BAD_FILE) for row in of_files()), *of_requests()]
