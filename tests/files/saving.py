"""Tables as people save them."""

import io
import re
import zipfile

import openpyxl

from betafield.study.files.references import expand_references


def workbook(**sheets):
    """A workbook whose sheets are lists of rows, or CSV text."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in cells_of(rows) if isinstance(rows, str) else rows:
            page.append(row)
    return book


def cells_of(text):
    """Cells as a spreadsheet takes them in: numbers become numbers."""
    sign = ";" if ";" in text else ","
    rows = [line.split(sign) for line in text.splitlines()]
    return [[float(cell) if re.fullmatch(r"-?\d+(\.\d+)?", cell) else cell or None for cell in row] for row in rows]


def with_results(book, results, calculated):
    """The bytes of ``book`` with a stored result for each formula, as a spreadsheet program or a script leaves it."""
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(copy := io.BytesIO(), "w") as target:
        for name in source.namelist():
            part = source.read(name).decode()
            part = re.sub(r"<f>(.*?)</f><v ?(/>|></v>)", lambda f: f"<f>{f[1]}</f><v>{results[f[1]]}</v>", part)
            target.writestr(name, part.replace('fullCalcOnLoad="1"', "") if calculated else part)
    return copy.getvalue()


def save(path, content):
    if isinstance(content, openpyxl.Workbook):
        content.save(path)
    else:
        path.write_bytes(content.encode() if isinstance(content, str) else content)


def read(folder, key, content, **options):
    """The entries that the dotted ``key`` gets from a table."""
    save(folder / "table", content)
    found = {"file": "table", **options}
    for step in reversed(key.split(".")):
        found = {step: found}
    found = expand_references(found, folder)
    for step in key.split("."):
        found = found[step]
    return found
