"""The parts of the manual that are generated. `make docs` writes them, and a test keeps them current."""

import ast
import json
import re
from collections import defaultdict
from pathlib import Path

from linepack import services
from linepack_console.server import today_gauge
from linepack_contracts import RELEASE, topics
from linepack_contracts.asyncapi import write_documents
from linepack_contracts.catalogue import OUTBOUND
from linepack_contracts.parameters import Parameters
from linepack_gateway.metrics import Metrics
from linepack_runtime.monitor import Monitor
from linepack_runtime.settings import Settings
from tests.support import deployment
from tests.support.limits import rows as limit_rows

ROOT = Path(__file__).parents[2]
SOURCES = sorted(path for folder in ("shared", "services") for path in (ROOT / folder).rglob("*.py"))


def _numbered(stem, *numbers):
    return [f"{stem}.{number}" for number in numbers]


# Each paragraph that a notice adds or rewrites. Those that it only renumbers or cross-refers to are left out.
NOTICES = {
    "Mod 0365: within-day capacity": [
        *_numbered("B2.5", 2, 3, 4, 6, 7, *range(11, 17)),
        *_numbered("B2.6", 2, 10),
        *_numbered("B2.7", *range(2, 9), *range(11, 17)),
        *("B2.8.2", "B2.8.4", "B2.9.3", "B2.9.4", "B2.9.6", "B2.10.3", "I3.7.2", "I3.7.7", "TD8.1.2"),
    ],
    "Mod 0169: transfer and trade": [f"IIC1.1.7({letter})" for letter in "abcdefghijklmnopqr"],
    "Mod 0373: tolerance, cash-out and the incentive": [
        *("D3.1.5", "D3.3", "D3.4.2", *_numbered("D3.5", 1, 2, 3, 4), *_numbered("D3.6", 1, 2, 3, 4), "D3.7"),
        *(
            paragraph
            for stem, last in {
                "E9.1": 5,
                "E9.2": 3,
                "E9.3": 14,
                "E9.4": 10,
                "E10.1": 4,
                "E10.2": 5,
                "E10.3": 3,
                "E10.4": 4,
                "E10.5": 4,
            }.items()
            for paragraph in _numbered(stem, *range(1, last + 1))
        ),
        *("F2.2.1", "F2.2.2", "V3.3.2"),
    ],
    "Mod 0474: indebtedness": [*(f"X2.5.2({letter})" for letter in "cdefgh"), "X2.5.3", "X2.5.4"],
    "European Interconnection Document, Section B: the paragraphs that are built": [
        f"EID B{stem}.{number}"
        for stem, numbers in {
            "1.3": [3],
            "2.1": [2, 4, 5, 6],
            "2.2": [1, 3],
            "2.3": [2, 3, 4],
            "2.4": [1, 2, 3],
            "3.1": [1, 3, 4],
            "3.2": [1, 2],
            "3.4": [1],
            "3.5": [1],
            "3.6": [1],
            "4.2": [2, 3],
            "4.3": [1, 2, 3],
            "4.4": [1, 2, 3, 4, 6, 7],
            "4.5": [1, 2, 4, 5, 6, 7],
            "4.6": range(1, 12),
            "4.7": [1, 2, 3],
            "4.8": [1],
            "4.9": range(2, 9),
            "5.2": [1],
            "5.3": [2, 3],
            "5.4": [1, 2, 3],
            "5.5": [1, 2, 4, 5, 6, 8],
            "5.7": range(1, 6),
            "5.8": [1],
            "5.9": [2, 3],
            "6.1": [2],
            "6.2": [1],
            "7.1": range(1, 6),
            "7.2": [2, 5, 6],
            "7.3": range(1, 6),
        }.items()
        for number in numbers
    ],
    "The same: transfers, overruns, nominations and allocations": [
        f"EID {paragraph}"
        for paragraph in (
            *("B9.1.1", "B9.2.1", "B9.3.2", "B11.3.1", "B11.3.2", "C1.5.1", "C1.7.1", "C1.7.4", "C1.7.5"),
            *("C2.1.1", "C2.1.4", "C2.4.2", "D2.1.1", "D3.1.1"),
        )
    ],
}
SUFFIXES = {"counter": "_total", "info": "_info"}
NO_RULE = {
    "B2.10.3": "Not implemented: the notice prints a deadline, but not what is due by it",
    "E10.1.2": "Defines a term",
    "E10.1.4": "Defines terms",
    "X2.5.4": "Not implemented: the notice does not print what is to be disregarded",
}


def _definitions(path):
    """Each function, method and class, with the text in it. A class's text leaves out its methods'."""
    for node in ast.parse(path.read_text()).body:
        parts = {getattr(node, "name", None): [node]}
        if isinstance(node, ast.ClassDef):
            parts = {f"{node.name}.{one.name}": [one] for one in node.body if isinstance(one, ast.FunctionDef)}
            parts[node.name] = [one for one in node.body if not isinstance(one, ast.FunctionDef)]
        for name, nodes in parts.items():
            texts = [one.value for part in nodes for one in ast.walk(part) if isinstance(one, ast.Constant)]
            if name:
                yield name, " ".join(text for text in texts if isinstance(text, str))


def functions_citing():
    found = defaultdict(list)
    patterns = {
        one: re.compile(rf"\b{re.escape(one)}(?!\.?\d)") for paragraphs in NOTICES.values() for one in paragraphs
    }
    for path in SOURCES:
        if path.parent.name != "linepack_contracts":
            for name, text in _definitions(path):
                for paragraph in (one for one, pattern in patterns.items() if one in text and pattern.search(text)):
                    found[paragraph].append((path, name))
    return found


def tests_covering():
    found = defaultdict(list)
    for path in sorted((ROOT / "tests").rglob("test_*.py")):
        for node in ast.parse(path.read_text()).body:
            for mark in getattr(node, "decorator_list", ()):
                if isinstance(mark, ast.Call) and ast.unparse(mark.func) == "pytest.mark.covers":
                    for paragraph in mark.args:
                        found[paragraph.value].append((path, node.name))
    return found


def _table(columns, rows):
    return "".join(f"| {' | '.join(row)} |\n" for row in (columns, ["---"] * len(columns), *rows))


def _links(places):
    return "<br>".join(f"[{name}](../../{path.relative_to(ROOT)})" for path, name in places)


def paragraphs():
    functions, tests = functions_citing(), tests_covering()
    return "\n".join(
        f"## {notice}\n\n"
        + _table(
            ("Paragraph", "Code", "Tests"),
            [(one, NO_RULE.get(one) or _links(functions[one]), _links(tests[one])) for one in listed],
        )
        for notice, listed in NOTICES.items()
    )


def parameters():
    defaults = Parameters().model_dump(mode="json")
    rows = [
        (f"`{name}`", json.dumps(defaults[name]).strip('"'), *field.description.split(": ", 1))
        for name, field in Parameters.model_fields.items()
    ]
    return _table(("Name", "Default", "From", "Meaning"), rows)


def settings():
    rows = [
        (f"`LINEPACK_{name.upper()}`", "" if field.default is None else str(field.default), field.description)
        for name, field in Settings.model_fields.items()
    ]
    return _table(("Variable", "Default", "Meaning"), rows)


def ports():
    rows = [(str(9400 + offset), f"`{name}`") for offset, name in enumerate(services.BUILT_IN)]
    return _table(("Port", "Service"), rows)


def limits():
    return _table(("Of", "Limit", "Over it"), limit_rows())


def results():
    def types(topic, public):
        return ", ".join(f"`{name}`" for name, one in OUTBOUND.items() if (one.topic, one.public) == (topic, public))

    rows = [(f"`{topic}`", types(topic, True), types(topic, False)) for topic in topics.OUTBOUND]
    return _table(("Topic", "Public", "Private to the User or the transporter"), rows)


def every_metric():
    registry = Monitor(float, ["peer"]).registry
    Metrics(registry)
    today_gauge(registry)
    return registry


def metric_families():
    return [family for family in every_metric().collect() if family.samples]


def metrics():
    rows = [
        (
            f"`{family.name}{SUFFIXES.get(family.type, '')}`",
            ", ".join(label for label in family.samples[0].labels if label != "le"),
            family.documentation,
        )
        for family in metric_families()
        if family.name.startswith("linepack_")
    ]
    return _table(("Metric", "Labels", "Meaning"), rows)


def regenerated(text):
    """Fills in each block between `<!-- generated: NAME -->` and `<!-- end -->`."""
    parts = {part.__name__: part for part in (paragraphs, parameters, settings, ports, limits, results, metrics)}
    block = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
    return block.sub(lambda found: f"{found[1]}\n{parts[found[2]]()}\n{found[3]}", text)


if __name__ == "__main__":
    write_documents(ROOT / "docs" / "contract", RELEASE)
    for page in (ROOT / "docs").rglob("*.md"):
        page.write_text(regenerated(page.read_text()))
    for file in (ROOT / name for name in deployment.FILES):
        # A pyproject.toml that is written again makes `make` install again.
        if (text := deployment.regenerated(file.read_text())) != file.read_text():
            file.write_text(text)
