"""The one place where a file's bytes become text."""

import codecs
import re
import sys
import unicodedata
from pathlib import Path

from linepack_files.faults import BadFile

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_UNMARKED = "cp1252"
_LINE_END = re.compile(r"\r*\n|\r")


def read_bytes(path: Path) -> bytes:
    try:
        return sys.stdin.buffer.read() if str(path) == "-" else path.read_bytes()
    except OSError as error:
        raise BadFile(f"{path}: cannot be read: {error.strerror}") from None


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:400]
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[start::2].count(0) > len(head) // 4:
            return encoding
    return None


def decode(path: Path, raw: bytes, encoding: str | None = None) -> str:
    """A file that is neither marked nor UTF-8 is taken as Windows-1252, the code page of UK Windows, and says so."""
    chosen = _marked_encoding(raw) or encoding
    try:
        try:
            text = raw.decode(chosen or "utf-8")
        except UnicodeDecodeError:
            # A file with real UTF-8 in it as well is damaged, not in another encoding.
            if chosen or not raw.decode(errors="ignore").isascii():
                raise
            text = raw.decode(_UNMARKED)
            print(f"{path}: not UTF-8, so read as Windows-1252. Use --encoding if that is wrong.", file=sys.stderr)
    except LookupError:
        raise BadFile(f"--encoding: there is no text encoding called {encoding!r}") from None
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise BadFile(f"{path}, line {line}: not valid {error.encoding}. Name its encoding with --encoding.") from None
    return _LINE_END.sub("\n", unicodedata.normalize("NFC", text)).lstrip("\ufeff").rstrip("\x1a\0")
