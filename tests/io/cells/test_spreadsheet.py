import random
import zipfile
from contextlib import suppress

import openpyxl
import pytest
import python_calamine
import xlwt

from jaxda.core.runtime.errors import InputError
from jaxda.io.tables.age_table import read_age_table

ROWS = [["Cod"], [], ["Year", 3, "4+"], [1977, 1.234, 0], [1978, 5, 6]]


@pytest.fixture(params=["xlsx", "xls", "ods"])
def workbook(request, tmp_path):
    return lambda **sheets: save(tmp_path / f"book.{request.param}", sheets)


def save(path, sheets):
    if path.suffix == ".xls":
        book = xlwt.Workbook()
        for name, rows in sheets.items():
            sheet = book.add_sheet(name)
            for number, row in enumerate(rows):
                for column, value in enumerate(row):
                    sheet.write(number, column, value)
        book.save(path)
    elif path.suffix == ".ods":
        save_ods(path, {name: "".join(map(ods_row, rows)) for name, rows in sheets.items()})
    else:
        book = openpyxl.Workbook(write_only=True)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(path)
    return path


def ods_row(values, rows=1, columns=1):
    def cell(value):
        kind = "string" if isinstance(value, str) else "float"
        content = (
            f'office:value-type="{kind}" office:{"string-" * (kind == "string")}value="{value}"'
        )
        return f'<table:table-cell table:number-columns-repeated="{columns}" {content}/>'

    blanks = '<table:table-cell table:number-columns-repeated="1000"/>'
    cells = "".join(map(cell, values)) + blanks
    return f'<table:table-row table:number-rows-repeated="{rows}">{cells}</table:table-row>'


def save_ods(path, sheets):
    padding = ods_row([], rows=1_000_000)  # As LibreOffice ends a formatted sheet.
    tables = "".join(
        f'<table:table table:name="{name}">{rows}{padding}</table:table>'
        for name, rows in sheets.items()
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f"<office:spreadsheet>{tables}</office:spreadsheet>")


def test_the_only_filled_sheet_is_read(workbook):
    table = read_age_table(workbook(empty=[], catch=ROWS))
    assert table.values.tolist() == [[1.234, 0], [5, 6]]
    assert table.plus_group


def test_several_filled_sheets_need_a_choice(workbook):
    path = workbook(Notes=[["see over"]], Catch=ROWS)
    with pytest.raises(InputError, match=r'"Notes", "Catch".*--sheet'):
        read_age_table(path)
    with pytest.raises(InputError, match='no sheet "other"'):
        read_age_table(path, sheet="other")
    assert read_age_table(path, sheet="catch").years.tolist() == [1977, 1978]


def test_errors_give_the_row_that_the_spreadsheet_shows(workbook):
    with pytest.raises(InputError, match="line 7"):
        read_age_table(workbook(catch=[[], *ROWS, [1979, "few", 1]]))


def test_a_failed_formula_is_an_error(tmp_path):
    with pytest.raises(InputError, match=r"line 6.*#DIV/0!"):
        read_age_table(save(tmp_path / "a.xlsx", {"catch": [*ROWS, [1979, "#DIV/0!", 1]]}))


def test_text_saved_under_a_workbook_name_is_read_as_text(write):
    assert read_age_table(write("year\t3\n1977\t5", "a.xls")).values.tolist() == [[5]]


def test_a_workbook_that_unpacks_too_far_is_refused(tmp_path):
    path = tmp_path / "a.xlsx"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/workbook.xml", bytes(100_000_001))
    with pytest.raises(InputError, match="unpacks to more than 100 MB"):
        read_age_table(path)


def test_a_stray_cell_in_the_far_corner_does_not_fill_the_memory(tmp_path):
    book = openpyxl.Workbook()
    for row in range(1, 400):
        book.active.cell(row, 1, row)
    book.active["XFD1048576"] = 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="5,000,000 cells"):
        read_age_table(tmp_path / "a.xlsx")


def test_a_truncated_workbook_gives_only_input_errors(workbook, write):
    content = workbook(catch=ROWS).read_bytes()
    for length in random.Random(0).sample(range(len(content)), 30):
        with suppress(InputError):
            assert read_age_table(write(content[:length])).values.tolist() == [[1.234, 0], [5, 6]]


def test_repeated_ods_cells_are_counted_before_they_are_expanded(tmp_path):
    save_ods(tmp_path / "a.ods", {"catch": ods_row([1], rows=6000, columns=16000)})
    with pytest.raises(InputError, match="5,000,000 cells"):
        read_age_table(tmp_path / "a.ods")


def test_a_failed_formula_in_an_old_workbook_is_not_a_missing_value(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("catch")
    for number, row in enumerate([["year", 3, 4], [1977, 1, 2], [1978, 5]]):
        for column, value in enumerate(row):
            sheet.write(number, column, value)
    sheet.row(2).set_cell_error(2, "#DIV/0!")
    book.save(tmp_path / "a.xls")
    with pytest.raises(InputError, match=r"line 3.*#DIV/0!"):
        read_age_table(tmp_path / "a.xls")


@pytest.mark.parametrize("fault", [DeprecationWarning, AttributeError, TypeError])
def test_a_fault_of_ours_is_not_called_damage(workbook, monkeypatch, fault):
    def fail(*_):
        raise fault

    monkeypatch.setattr("jaxda.io.cells.spreadsheet.check_cell_count", fail)
    with pytest.raises(fault):
        read_age_table(workbook(catch=ROWS))


def test_a_wrong_call_of_a_library_is_not_called_damage(workbook, monkeypatch):
    monkeypatch.setattr(openpyxl, "load_workbook", lambda: None)
    monkeypatch.setattr(python_calamine.CalamineWorkbook, "from_filelike", lambda: None)
    with pytest.raises(TypeError):
        read_age_table(workbook(catch=ROWS))


@pytest.mark.parametrize("suffix", ["xlsx", "ods"])
def test_damage_inside_a_sound_archive_gives_only_input_errors(tmp_path, suffix):
    path = save(tmp_path / f"a.{suffix}", {"catch": ROWS})
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    draw, refused = random.Random(0), 0
    for _ in range(100):
        name = draw.choice(sorted(members))
        changed = bytearray(members[name])
        changed[draw.randrange(len(changed))] = draw.choice(b'<>"x9 ')
        with zipfile.ZipFile(path, "w") as archive:
            for member, content in (members | {name: bytes(changed)}).items():
                archive.writestr(member, content)
        try:
            read_age_table(path)
        except InputError:
            refused += 1
    assert refused > 10
