"""What a reader says about a file: a fault, which stops it, or a warning, which does not."""

import sys
from collections import Counter

_SHOWN_OF_A_KIND = 5


class BadFile(Exception):
    """A file cannot be read as it is. The text is one sentence that names the place and the cause."""


def warn(text: str) -> None:
    print("".join(c if c.isprintable() else repr(c)[1:-1] for c in text), file=sys.stderr)


class Warnings:
    """The first few of each kind, and a count of the rest."""

    def __init__(self) -> None:
        self._texts: dict[str, list[str]] = {}
        self._counts: Counter[str] = Counter()

    def add(self, kind: str, text: str) -> None:
        self._counts[kind] += 1
        if self._counts[kind] <= _SHOWN_OF_A_KIND:
            self._texts.setdefault(kind, []).append(text)

    def say(self) -> None:
        for kind, texts in self._texts.items():
            if more := self._counts[kind] - len(texts):
                texts[-1] += f" The like holds in {more:,} more places."
            for text in texts:
                warn(text)
