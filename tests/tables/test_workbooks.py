import io
import zipfile
from datetime import UTC, date, datetime, time

import numpy as np
import openpyxl
import pytest

from forespare.errors import InputError
from forespare.tables import TableOptions, read_table, table_bytes, write_table


def workbook(formats=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cell, number_format in formats:
            sheet[cell].number_format = number_format
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def test_cells_keep_their_values_and_part_numbers_their_zeros():
    rows = [
        ["Stock list"],
        [],
        ["Part", "Price", "Day", "At", "Serial day", "Typed"],
        [123, 1.25, date(2026, 2, 1), time(14, 30), 46053.25, "€ 1.234,50"],
        [4500017702123, 1.125],
    ]
    first, second = read_table(workbook([("A4", "000\\-000")], Stock=rows), expect=["part"]).rows
    assert (first.line, first.text("part"), second.text("part")) == (4, "000-123", "4500017702123")
    assert (second.number("price"), first.number("typed")) == (1.125, 1234.5)
    assert first.moment("day", UTC, "at") == datetime(2026, 2, 1, 14, 30, tzinfo=UTC)
    assert first.moment("serial day") == datetime(2026, 1, 31, 6, tzinfo=UTC)


def test_the_sheet_with_the_expected_columns_is_read():
    content = workbook(Cover=[["Read me"]], Parts=[["part"], ["A"]])
    assert read_table(content, expect=["part"]).rows[0].text("part") == "A"


def test_two_fitting_sheets_ask_for_the_option():
    content = workbook(North=[["part"], ["A"]], South=[["part"], ["B"]])
    with pytest.raises(InputError, match=r"'North', 'South' all fit. Say which with --sheet"):
        read_table(content, expect=["part"])
    assert read_table(content, options=TableOptions(sheet="south")).rows[0].text("part") == "B"
    with pytest.raises(InputError, match="Did you mean 'South'"):
        read_table(content, options=TableOptions(sheet="Suoth"))


def test_a_formula_that_was_never_calculated_is_pointed_out():
    table = read_table(workbook(Parts=[["part", "price"], ["A", "=1+1"]]))
    assert "cell B2" in table.notes[0]


@pytest.mark.parametrize(
    ("mebibyte", "count", "message"),
    [(b" " * 2**20, 257, "unpacks to more"), (b"<c/>" * 2**18, 9, "a single row")],
    ids=["in all", "in one row"],
)
def test_a_small_file_that_unpacks_to_a_huge_one_is_refused(mebibyte, count, message):
    content = io.BytesIO()
    with (
        zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/worksheets/sheet1.xml", "w") as sheet,
    ):
        for _ in range(count):
            sheet.write(mebibyte)
    with pytest.raises(InputError, match=message):
        read_table(content.getvalue())


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx"])
def test_what_is_written_reads_back(tmp_path, suffix):
    path = tmp_path / f"plan{suffix}"
    rows = [["007", "=1+1", np.float64(-1.5)], ["Öl", "-40 °C, dry", float("nan")]]
    write_table(path, ["part", "note", "price"], rows)
    first, second = read_table(path).rows
    assert (first.text("part"), first.text("note"), first.number("price")) == ("007", "=1+1", -1.5)
    assert (second.text("part"), second.text("note")) == ("Öl", "-40 °C, dry")
    assert second.blank("price")


def test_formulas_stay_text_in_every_export():
    rows = [["=1+1", "@SUM(A1)", " +1", -1]]
    assert table_bytes(".csv", ["=h"], rows) == b"'=h\r\n'=1+1,'@SUM(A1),'+1,-1\r\n"
    sheet = openpyxl.load_workbook(io.BytesIO(table_bytes(".xlsx", ["=h"], rows))).active
    assert [cell.data_type for cell in (sheet["A1"], *sheet[2])] == ["s", "s", "s", "s", "n"]


def test_a_too_wide_sheet_stops_nothing_unless_it_is_the_one_wanted():
    book = openpyxl.Workbook()
    book.active.append(["pivot"] * 2500)
    for row in (["part", "price"], ["A", 5]):
        (book["Parts"] if "Parts" in book else book.create_sheet("Parts")).append(row)
    book.save(content := io.BytesIO())
    for expect in ((), ["part"]):
        assert read_table(content.getvalue(), expect=expect).columns == ("part", "price")
    with pytest.raises(InputError, match="limit of 2,000 columns"):
        read_table(content.getvalue(), expect=["pivot"])
