"""An invented table of known figures, written as a messy sheet of a random shape."""

import csv
import io
from datetime import date, timedelta
from decimal import Decimal

from openpyxl.styles import Font

from linepack_files.layout import setting
from linepack_files.sheets.sheet import letters
from linepack_files.sources import Upload
from linepack_files.tables import read_table
from tests.files.books import workbook

THERM = Decimal("29.3071")
# What a figure in the field's own unit is multiplied by, to be written in each unit.
UNITS = {
    "kwh": {"kWh": 1, "MWh": Decimal("0.001"), "GWh": Decimal("0.000001"), "therms": 1 / THERM},
    "gbp": {"£": 1, "£k": Decimal("0.001")},
    "price": {"p/kWh": 1, "£/MWh": 10, "£/kWh": Decimal("0.01"), "p/therm": THERM},
}
TYPES = {
    "flows.reported": ("kwh", ["user", "gas_day"], ["input_kwh", "output_kwh", "bought_kwh"]),
    "delivery.reported": ("kwh", ["user", "asep", "gas_day"], ["quantity_kwh"]),
    "balancing.reported": ("gbp", ["gas_day"], ["cost_gbp"]),
    "prices.published": ("price", ["gas_day"], ["smp_sell", "sap", "smp_buy"]),
}
OTHER_NAMES = {
    "user": "Account",
    "gas_day": "Supply date",
    "input_kwh": "Entry",
    "output_kwh": "Taken",
    "bought_kwh": "NBP Buys",
    "quantity_kwh": "Metered",
    "cost_gbp": "Net",
    "sap": "Mean",
}
FIGURES = {
    "kwh": lambda chance: chance.randrange(10 ** chance.randrange(2, 9)) + 10,
    "gbp": lambda chance: Decimal(chance.choice((-1, 1)) * chance.randrange(100, 10**7)) / 100,
    "price": lambda chance: Decimal(chance.randrange(3000, 200_000)) / 10_000,
}
DATES = {"%m/%d/%Y": "month-first", "%a %m/%d/%y": "month-first", "%y-%m-%d": "year-first"}
DATES |= dict.fromkeys(("%d/%m/%Y", "%Y-%m-%d", "%d-%b-%y", "%d.%m.%Y 05:00", "%Y-%m-%d 00:00:00"), "day-first")


class Messy:
    """`known` is what was meant, `content` is the file, and `truths` are all the lines of a layout that are true of it.

    A key of a row that starts with _ is no column.
    """

    def __init__(self, chance):
        self.chance, self.type = chance, chance.choice(list(TYPES))
        self.measure, self.labels, self.figures = TYPES[self.type]
        self.truths = {"swapped_dates = false", 'hidden = "skip"', 'struck = "skip"', "every_row_counts = true"}
        self.is_book, self.comma = chance.random() < 0.4, chance.random() < 0.3
        self.is_turned = self.sometimes(0.06)
        self.titles = [["An invented report"], []] * self.sometimes()
        self.footnotes = [["Checked by the night shift"]] * self.sometimes(0.1)
        self.known = self.table()
        rows = [dict(row) for row in self.known]
        for mess in (self.repeated, self.void, self.signed, self.widened, self.dated, self.totalled):
            rows = mess(rows)
        self.content = self.saved(*self.headed(rows))

    def sometimes(self, share=0.2):
        return self.chance.random() < share

    def true(self, *names, value):
        self.truths |= {setting(*names, value=value), setting(*names, value=[value])}

    def table(self):
        first = date(2031, self.chance.randint(1, 12), self.chance.randint(1, 20))
        rows = [
            {"user": user, "asep": "Northsands", "gas_day": first + timedelta(number)}
            | dict(zip(self.figures, sorted(FIGURES[self.measure](self.chance) for _ in self.figures), strict=True))
            for number in range(self.chance.randint(4, 8))
            for user in ["rowan", "Côte, Ltd"][: 1 + ("user" in self.labels)]
        ]
        return [{name: row[name] for name in (*self.labels, *self.figures)} for row in rows]

    def repeated(self, rows):
        """Parts, perhaps with a subtotal and a User in another case, or revisions in any order."""
        if self.measure == "kwh" and self.sometimes():
            self.truths |= {'repeats = "add"', 'ignore = ["Site"]', 'drop.Site = ["Both"]', 'names.ROWAN = "rowan"'}
            has_subtotals, parts = self.sometimes(0.4), []
            self.truths -= {"every_row_counts = true"} if has_subtotals else set()
            for row in rows:
                third = {name: row[name] // 3 for name in self.figures}
                rest = {name: row[name] - third[name] for name in third}
                rest |= {"user": "ROWAN"} if row["user"] == "rowan" and self.sometimes(0.1) else {}
                parts += [row | third | {"Site": "North"}, row | rest | {"Site": "South"}]
                parts += [row | {"Site": "Both", "_void": True}] * has_subtotals
            return parts
        if self.sometimes():
            self.truths |= {'ignore = ["Version"]', 'repeats = "latest"\nlatest_by = ["Version"]'}
            stale = {self.figures[0]: Decimal("0.25") if self.measure == "price" else 7, "_void": True}
            pairs = [[row | {"Version": 10}, row | {"Version": 9} | stale] for row in rows]
            return [one for pair in pairs for one in self.chance.sample(pair, 2)]
        return rows

    def void(self, rows):
        """A row that does not count, by its status or by its formatting."""
        wrong = rows[0] | {"gas_day": rows[-1]["gas_day"] + timedelta(1), "_void": True}
        if self.sometimes():
            self.true("keep", "Status", value="Firm")
            status = self.chance.choice(["Cancelled", "CXL", "Storno", "Do not send"])
            return [*(row | {"Status": "Firm"} for row in rows), wrong | {"Status": status}]
        if self.is_book and not self.is_turned and self.sometimes():
            return [*rows, wrong | {"_mark": self.chance.choice(["hidden", "struck"])}]
        return rows

    def signed(self, rows):
        name = self.figures[0]
        if self.measure == "gbp" and any(row[name] < 0 for row in rows) and self.sometimes():
            marks = list(dict.fromkeys("DC"[row[name] < 0] for row in rows))
            self.true("signs", name, value={"column": "D/C", "negative": ["C"], "positive": ["D"][: len(marks) - 1]})
            return [row | {name: abs(row[name]), "D/C": "DC"[row[name] < 0]} for row in rows]
        if "output_kwh" in self.figures and self.sometimes():
            self.true("signs", "output_kwh", value="reversed")
            return [row | {"output_kwh": -row["output_kwh"]} for row in rows]
        return rows

    def widened(self, rows):
        extras = {"Comments": ["", "re-read"], "Checked by": ["AB", "CD"], "Temperature": [4, 11, 17]}
        for name, values in extras.items():
            if self.sometimes(0.15):
                self.true("ignore", value=name)
                rows = [row | {name: self.chance.choice(values)} for row in rows]
        return rows

    def dated(self, rows):
        form = None if self.is_book and self.sometimes(0.6) else self.chance.choice(list(DATES))
        self.true("dates", value=DATES.get(form, "day-first"))
        return [row | {"gas_day": row["gas_day"].strftime(form)} for row in rows] if form else rows

    def totalled(self, rows):
        self.has_total = self.measure != "price" and self.sometimes()
        if not self.has_total:
            return rows
        self.truths.discard("every_row_counts = true")
        sums = {name: sum(row[name] for row in rows) for name in self.figures}
        return [*rows, dict.fromkeys(rows[0], "") | sums | {self.labels[0]: "Total"}]

    def number(self, value, factor, grouped):
        value = round(Decimal(value) * factor, 8).normalize()
        if self.is_book:
            return float(value)
        text = format(value, ",f" if grouped else "f")
        return text.translate(str.maketrans(",.", ".,")) if self.comma else text

    def headed(self, rows):
        unit, factor = self.chance.choice(list(UNITS[self.measure].items()))
        places = ["heading", "column", "nowhere", *["title", "footnote", "second row"] * (not self.is_turned)]
        shown_in, grouped = self.chance.choice(places), self.sometimes()
        rows = [row | {name: self.number(row[name], factor, grouped) for name in self.figures} for row in rows]
        rows = [row | {"Unit": unit} for row in rows] if shown_in == "column" else rows
        self.titles += [[f"All figures in {unit}"]] * (shown_in == "title")
        self.footnotes += [[f"All figures in {unit}"]] * (shown_in == "footnote")
        self.truths |= {setting("units", *name, value=unit.removesuffix("s")) for name in ([], *zip(self.figures))}
        names = [name for name in rows[0] if name[0] != "_"]
        self.chance.shuffle(names)
        headings = []
        for name in names:
            text = name.removesuffix("_kwh").removesuffix("_gbp").replace("_", " ")
            text = OTHER_NAMES[name] if name in OTHER_NAMES and self.sometimes(0.15) else text[0].upper() + text[1:]
            headings.append(text + f" ({unit})" * (name in self.figures and shown_in == "heading"))
            if name in (*self.labels, *self.figures):
                self.true("columns", name, value=headings[-1])
        for name in names:
            self.true("drop", headings[names.index(name)], value="Total")
        units = [[unit * (name in self.figures) for name in names]] * (shown_in == "second row")
        return [headings, *units], [[row[name] for name in names] for row in rows], [row.get("_mark") for row in rows]

    def turned(self, lines):
        self.truths.add("transposed = true")
        return [list(line) for line in zip(*lines, strict=True)]

    def saved(self, header, rows, marks):
        if self.is_book:
            return self.saved_as_workbook(header, rows, marks)
        self.true("decimal", value="comma" if self.comma else "point")
        self.truths.add('separator = ","')
        page = [[], *header[:1]] * self.sometimes(0.1)
        lines = [*self.titles, *header, *rows[:3], *page, *rows[3:], *self.footnotes]
        text = io.StringIO()
        writer = csv.writer(text, delimiter=self.chance.choice(";\t" if self.comma else ",;\t|"))
        writer.writerows(self.turned(header + rows) if self.is_turned else lines)
        return text.getvalue().encode(self.chance.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))

    def saved_as_workbook(self, header, rows, marks):
        cut = len(rows) if self.has_total or self.is_turned or not self.sometimes(0.3) else len(rows) // 2
        parts = {name: part for name, part in (("One", rows[:cut]), ("Two", rows[cut:])) if part}
        sheets = {name: self.titles + header + part + self.footnotes for name, part in parts.items()}
        sheets = {"One": self.turned(header + rows)} if self.is_turned else sheets
        others = {"Notes": [["Read me"]], "Lookups": [["Factor", 3]], "Old": sheets["One"]}
        book = workbook(**{name: rows for name, rows in others.items() if self.sometimes(0.15)}, **sheets)
        for name in parts:
            self.true("sheets", value=name)
        self.truths.add(setting("sheets", value=list(parts)))
        if "Old" in book:
            book["Old"].sheet_state = "hidden"
        last = book[list(parts)[-1]]
        for at, mark in enumerate(marks):
            number = len(self.titles + header) + 1 + (at if at < cut else at - cut)
            if mark == "hidden":
                last.row_dimensions[number].hidden = True
            for column in range(len(header[0])) if mark == "struck" else ():
                last[f"{letters(column)}{number}"].font = Font(strike=True)
        book.save(file := io.BytesIO())
        return file.getvalue()

    def read(self, layout=None):
        events = read_table(Upload("table", self.content), self.type, layout)
        return [event.data.model_dump(exclude_none=True) for event in events]

    def edited(self, draft):
        """As its owner would edit a draft: with the # taken from each true choice, and all else left as it stands."""
        choices = draft.replace("  # and\n# ", "\0").split("\n")
        lines = (line[2:] if line[2:].replace("\0", "\n") in self.truths else line for line in choices)
        return "\n".join(line.replace("\0", "\n# " if line.startswith("#") else "\n") for line in lines)
