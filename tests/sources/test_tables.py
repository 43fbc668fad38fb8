"""One table, saved in every way, gives the same records."""

import datetime
import io
import sqlite3
import unicodedata
from contextlib import closing

import openpyxl
import pytest
import xlwt
from odf.opendocument import OpenDocumentSpreadsheet
from odf.table import Table, TableCell, TableRow
from odf.text import P

from tests.support import read_all

ROWS = [
    ["ID", "Parent", "Título", "Data", "Notas"],
    [1, "", "Paróquia de São Brás", datetime.date(1910, 3, 4), "um\ndois"],
    [12.0, 1, "Conceição", 1850, 0.1 + 0.2],
]
EXPECTED = [
    {"Title": "Paróquia de São Brás", "Dates": "1910-03-04", "Notes": "um\ndois", "ID": "1"},
    {"Title": "Conceição", "Dates": "1850", "Notes": "0.3", "ID": "12", "Parent": "1"},
]


def saved(book):
    book.save(file := io.BytesIO())
    return file.getvalue()


def xlsx_book(sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
    return book


def xlsx(**sheets):
    return saved(xlsx_book(sheets))


def xls(**sheets):
    book, as_date = xlwt.Workbook(), xlwt.easyxf(num_format_str="DD/MM/YYYY")
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for y, row in enumerate(rows):
            for x, cell in enumerate(row):
                if isinstance(cell, datetime.date):
                    sheet.write(y, x, (cell - datetime.date(1899, 12, 30)).days, as_date)
                else:
                    sheet.write(y, x, cell)
    return saved(book)


def ods_cell(value):
    if isinstance(value, datetime.date):
        return TableCell(valuetype="date", datevalue=value.isoformat())
    if not isinstance(value, str):
        return TableCell(valuetype="float", value=value)
    cell = TableCell(valuetype="string") if value else TableCell()
    for line in value.splitlines():
        cell.addElement(P(text=line))
    return cell


def ods(**sheets):
    book = OpenDocumentSpreadsheet()
    for name, rows in sheets.items():
        book.spreadsheet.addElement(table := Table(name=name))
        for row in rows:
            table.addElement(cells := TableRow())
            for value in row or [""]:
                cells.addElement(ods_cell(value))
    return saved(book)


every_workbook = pytest.mark.parametrize("workbook", [xlsx, xls, ods])


@every_workbook
def test_a_workbook_gives_what_a_clean_file_would(read, workbook):
    assert read(workbook(Folha=ROWS)) == (EXPECTED, [])


@every_workbook
def test_a_title_and_empty_rows_and_columns_change_nothing_and_lines_are_the_sheets(read, workbook):
    rows = [[], ["", "Inventário"], [], *(["", "", *row[:2], "", *row[2:]] for row in ROWS)]
    rows.insert(5, [])
    records, [problem] = read(workbook(Folha=rows))
    assert (records, problem.severity, problem.line) == (EXPECTED, "warning", 4)


@every_workbook
def test_sheets_with_no_records_are_named_and_can_be_chosen(read, workbook):
    content = workbook(Notes=[["how", "to"], ["fill", "in"]], A=ROWS[:2], Empty=[], B=ROWS[::2])
    records, [problem] = read(content)
    assert (records, "'Notes'" in problem.message) == (EXPECTED, True)
    assert read(content, tables=("b",)) == (EXPECTED[1:], [])
    assert "Notes, A, Empty, B" in read(content, tables=("C",))[1][0].message


def test_decomposed_accents_give_the_same_records(read):
    text = "Título;Região\nConceição;Sé\n"
    assert read(unicodedata.normalize("NFD", text)) == ([{"Title": "Conceição", "Região": "Sé"}], [])


def test_a_cell_merged_downwards_holds_for_each_row(read):
    book = xlsx_book({"A": [["", "Título", "Produtor"], ["", "a", "Sé"], ["", "b"], ["", "c"]]})
    book["A"].merge_cells("C2:C3")
    assert [record.get("Producer") for record in read(saved(book))[0]] == ["Sé", "Sé", None]


@pytest.mark.parametrize(
    ("code", "cause"),
    [(datetime.date(2024, 2, 1), "into a date"), ("1.23457E+11", "rounded"), ("=B2", "A2"), ("#REF!", "A2")],
)
def test_what_a_spreadsheet_has_spoilt_gets_a_warning(read, code, cause):
    [_], [problem] = read(xlsx(A=[["Reference code", "Title"], [code, "a"]]))
    assert (problem.severity, cause in problem.message) == ("warning", True)


def test_a_stray_far_cell_is_refused_before_it_fills_the_memory(read):
    book = xlsx_book({"A": ROWS})
    book["A"]["CL1048576"] = "x"
    records, [problem] = read(saved(book))
    assert (records, "CL" in problem.message) == ([], True)


@every_workbook
def test_a_workbook_that_is_cut_short_is_an_error(read, workbook):
    records, [problem] = read(workbook(A=ROWS)[:900])
    assert (records, problem.severity) == ([], "error")


@pytest.fixture
def database(tmp_path):
    with closing(sqlite3.connect(tmp_path / "cat.db")) as connection, connection:
        connection.execute('CREATE TABLE "my ""units""" (ID, Parent, Título, Data, Notas)')
        rows = [[str(cell) if isinstance(cell, datetime.date) else cell for cell in row] for row in ROWS[1:]]
        connection.executemany('INSERT INTO "my ""units""" VALUES (?, nullif(?, \'\'), ?, ?, ?)', rows)
        connection.execute("CREATE TABLE users AS SELECT 1 AS id, 'Ana' AS name, x'ff00' AS photo")
    return tmp_path / "cat.db"


every_way = pytest.mark.parametrize("scheme", ["", "sqlite:///", "sqlite+pysqlite:///"])


@every_way
def test_the_evident_table_is_read_and_the_others_are_named(database, scheme):
    records, [problem] = read_all(f"{scheme}{database}")
    assert (records, problem.severity, "users" in problem.message) == (EXPECTED, "warning", True)


@every_way
def test_a_table_or_a_query_can_be_given(database, scheme):
    records, [problem] = read_all(f"{scheme}{database}", tables=("users",))
    assert (records, "'photo'" in problem.message) == ([{"ID": "1", "name": "Ana"}], True)
    query = "SELECT name || ':%s' AS Title FROM users WHERE name LIKE 'A%'"
    assert read_all(f"{scheme}{database}", query=query) == ([{"Title": "Ana:%s"}], [])


@every_way
@pytest.mark.parametrize("query", ["SELECT nothing FROM users", "DELETE FROM users", "SELEKT"])
def test_a_wrong_query_is_an_error_and_changes_nothing(database, scheme, query):
    before = database.read_bytes()
    records, [problem] = read_all(f"{scheme}{database}", query=query)
    assert (records, problem.severity, database.read_bytes()) == ([], "error", before)


def test_two_likely_tables_need_the_option(database):
    with closing(sqlite3.connect(database)) as connection:
        connection.execute("CREATE TABLE old (title)")
    records, [problem] = read_all(database)
    assert (records, "--table" in problem.message) == ([], True)


def test_a_missing_database_is_not_made(tmp_path):
    _, [problem] = read_all(f"sqlite:///{tmp_path}/gone.db")
    assert ("no such file" in problem.message, list(tmp_path.iterdir())) == (True, [])


@pytest.mark.parametrize("url", ["nosuchdb://ana:s3cr@t@127.0.0.1/x", "nosuchdb://127.0.0.1/x?password=s3cr"])
def test_a_password_is_never_shown(url):
    _, [problem] = read_all(url)
    assert (problem.severity, "s3cr" in str(problem), "127.0.0.1/x" in problem.source) == (
        "error",
        False,
        True,
    )


@every_workbook
def test_date_cells_before_1900_keep_their_dates(read, workbook):
    days = [datetime.date(1850, 3, 4), datetime.date(1598, 12, 31), datetime.date(1901, 1, 1)]
    records, problems = read(workbook(A=[[], ["", "Title", "Data"], *(["", "t", day] for day in days)]))
    assert [record["Dates"] for record in records] == list(map(str, days))
    assert [problem.line for problem in problems] == ([] if workbook is ods else [3])


def test_a_title_as_wide_as_the_headings_is_still_a_title(read):
    records, [_] = read("Fonds:,Vale,Date:,2020\n\nReference code,Title,Dates\nA,t,1900\n")
    assert records == [{"Reference code": "A", "Title": "t", "Dates": "1900"}]


def test_headings_in_two_tiers(read):
    book = xlsx_book(
        {
            "A": [
                ["Título", "Datas", "", "Medidas"],
                ["", "Data inicial", "Data final", "altura"],
                ["t", 1900, 1910, 3],
            ]
        }
    )
    for cells in ("A1:A2", "B1:C1"):
        book["A"].merge_cells(cells)
    assert read(saved(book)) == ([{"Title": "t", "Dates": "1900/1910", "Medidas altura": "3"}], [])


def test_files_that_were_joined_give_no_record_for_the_second_headings(read):
    records, [problem] = read('\ufeff"ID",Title\n1,a\n\ufeff"ID",Title\n2,b\n')
    assert (len(records), problem.line) == (2, 3)


def test_a_broken_view_does_not_hide_the_table(database):
    with closing(sqlite3.connect(database)) as connection:
        connection.execute("CREATE VIEW stale AS SELECT title FROM gone")
    assert read_all(database)[0] == EXPECTED


@pytest.mark.parametrize(
    ("written", "expected"), [("12.0", "12"), ("12,00", "12"), ("12.000", "12.000"), ("1.10", "1.10")]
)
def test_an_id_that_became_a_decimal(read, written, expected):
    assert read(f"ID;Parent\n{written};{written}\n")[0] == [{"ID": expected, "Parent": expected}]
