"""The one place where a file's bytes become text."""

import codecs
import re
import sys
import unicodedata
from contextlib import nullcontext, suppress
from io import BufferedReader
from pathlib import Path

from linepack_files.faults import BadFile, Warn
from linepack_files.forms import is_web_page
from linepack_files.limits import MAX_FILE_BYTES

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_UNMARKED = "cp1252"
_LINE_END = re.compile(r"\r{1,3}\n|\r")

XLSX = b"PK\3\4"
XLS = b"\xd0\xcf\x11\xe0"
_NOT_TEXT = {
    b"%PDF-": "a PDF",
    b"\x1f\x8b": "packed with gzip",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
}
_CHUNK = 2**20


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    chunks: list[bytes] = []
    try:
        with nullcontext(sys.stdin.buffer) if str(path) == "-" else path.open("rb") as file:
            # A pipe has no size until it has been read.
            size = 0 if str(path) == "-" else path.stat().st_size
            while size <= limit and (chunk := file.read(_CHUNK)):
                chunks.append(chunk)
                size = max(size, (len(chunks) - 1) * _CHUNK + len(chunk))
    except OSError as error:
        raise BadFile(f"{path}: cannot be read: {error.strerror}") from None
    require_within(str(path), size, limit)
    return b"".join(chunks)


def require_within(name: str, size: int, limit: int) -> None:
    if size > limit:
        raise BadFile(f"{name}: it has more than {limit:,} bytes, which is the limit. Split it.")


def is_xml(path: Path) -> bool:
    """Told from its start, in UTF-8 or UTF-16, without using up a pipe. A web page does not count."""
    start = b""
    with suppress(OSError):
        if str(path) == "-" and isinstance(sys.stdin.buffer, BufferedReader):
            start = sys.stdin.buffer.peek()
        elif path.is_file():
            with path.open("rb") as file:
                start = file.read(400)
    text = start.removeprefix(codecs.BOM_UTF8).translate(None, b"\xff\xfe\0").decode("latin-1")
    return bool(re.match(r"\s*<[?!A-Za-z]", text)) and not is_web_page(text)


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:400]
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[start::2].count(0) > len(head) // 4:
            return encoding
    return None


def decode(path: Path | str, raw: bytes, encoding: str | None, warn: Warn) -> str:
    """A file that is neither marked nor UTF-8 is taken as Windows-1252, the code page of UK Windows, and says so."""
    for mark, form in _NOT_TEXT.items():
        if raw.startswith(mark):
            raise BadFile(f"{path}: this is {form}, not text.")
    chosen = _marked_encoding(raw) or encoding
    try:
        try:
            text = raw.decode(chosen or "utf-8")
        except UnicodeDecodeError:
            # A file with real UTF-8 in it as well is damaged, not in another encoding.
            if chosen or not raw.decode(errors="ignore").isascii():
                raise
            text = raw.decode(_UNMARKED)
            warn(f"{path}: not UTF-8, so read as Windows-1252. Use --encoding if that is wrong.")
    except LookupError:
        raise BadFile(f"--encoding: there is no text encoding called {encoding!r}") from None
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        tried = chosen or "utf-8"
        raise BadFile(f"{path}, line {line}: not valid {tried}. Name its encoding with --encoding.") from None
    except UnicodeError as error:
        raise BadFile(f"{path}: cannot be read as {chosen}: {error}") from None
    return _LINE_END.sub("\n", unicodedata.normalize("NFC", text)).lstrip("\ufeff").rstrip("\x1a\0")
