"""A table saved in any ordinary way gives the same rows, or a message that names the cause."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

import mpmviz as mv
from mpmviz.sheets.sheet import read_sheet

MODEL = mv.Model({"X": 0}, {"k": 1}, [mv.Transition("arrive", {"X": 1}, "k")])
CLEAN = "hour,rate\n0,1.5\n6,1234.25\n18.5,0.125\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
ROWS = [["hour", "rate"], [0, 1.5], [6, 1234.25], [18.5, 0.125]]


def workbook(*sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def table(source, **options):
    return MODEL.with_table("k", source.encode() if isinstance(source, str) else source, **options).tables["k"]


SAME = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "space after comma": CLEAN.replace(",", ", "),
    "decimal commas": EUROPEAN,
    "decimal commas and tabs": EUROPEAN.replace(";", "\t"),
    "decimal commas and spaces": EUROPEAN.replace(";", " "),
    "quoted decimal commas": 'hour,rate\n0,"1,5"\n6,"1234,25"\n"18,5","0,125"\n',
    "thousands commas": CLEAN.replace("1234.25", '"1,234.25"'),
    "thousands points": EUROPEAN.replace("1234", "1.234"),
    "thousands spaces": EUROPEAN.replace("1234", "1\u202f234"),
    "separator line": "sep=;\n" + EUROPEAN,
    "title": "Arrivals in 2024, by hour\n\n" + CLEAN,
    "export details": "Exported,2024-01-01\nRows,3\n" + CLEAN,
    "units": CLEAN.replace("rate\n", "rate\nh,1/h\n"),
    "empty rows": CLEAN.replace("\n", "\n\n,\n"),
    "comments": "# " + CLEAN.replace("\n6", "\n# 5,9\n6"),
    "footnote": CLEAN + "\nSource: our ward\n",
    "notes column": 'hour,rate,note\n0,1.5,"a, b"\n6,1234.25,\n18.5,0.125,"two\nlines"\n',
    "old line ends": CLEAN.replace("\n", "\r"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "Windows encoding": ("Arrivées\n" + EUROPEAN).encode("cp1252"),
    "xlsx": workbook(ROWS),
    "xlsx with an offset": workbook([["Arrivals"], [], *([None, *row] for row in ROWS)]),
    "xlsx after notes": workbook([["Read me"], ["Version", 2]], ROWS),
    "frame": pd.DataFrame(ROWS[1:], columns=ROWS[0]),
    "frame with an index": pd.DataFrame(ROWS[1:], columns=ROWS[0]).set_index("hour"),
    "series": pd.DataFrame(ROWS[1:], columns=ROWS[0]).set_index("hour")["rate"],
}


@pytest.mark.parametrize("columns", [None, ("Hour", "rate")])
@pytest.mark.parametrize("name", SAME)
def test_the_rows_are_those_of_the_clean_file(name, columns):
    found = table(SAME[name], columns=columns)
    assert (found.times, found.values) == ((0, 6, 18.5), (1.5, 1234.25, 0.125))


def test_a_table_without_a_header_keeps_its_first_row():
    assert table(CLEAN.partition("\n")[2]) == table(CLEAN)


def test_paths_and_open_files_work(tmp_path):
    (path := tmp_path / "rates.txt").write_text(CLEAN)
    with path.open() as file:
        assert MODEL.with_table("k", file) == MODEL.with_table("k", str(path)) == MODEL.with_table("k", path)


@pytest.mark.parametrize(
    ("source", "says"),
    [
        ("t;k\n0;1,500\n1;2,250\n", "'1,500' in row 2.*could mean 1.5 or 1500"),
        ("t;k\n0;1.500\n1;2\n", "'1.500' in row 2.*could mean 1.5 or 1500"),
        ("t;k\n0;1,5\n1;2.5\n", "decimal point in row 3.*decimal comma in row 2"),
        ("t,k\n0,1,5\n1,2,5\n", "Row 2.*decimal comma"),
        ("t,k\n0,1\n1,\n2,3\n", "Row 3 of column 'k' is empty"),
        ("t,k\nabout 0,1\n1,2\n2,3\n", "Row 2 of column 't' holds 'about 0'"),
        ("t,k\n0,1\n#DIV/0!,2\n2,3\n", "Row 3.*#DIV/0!"),
        ("t,k\n0,1\n1,10³\n2,3\n", "Row 3.*10³"),
        ("t,k\n0,1\n1,1e999\n2,3\n", "Row 3.*not a finite"),
        ("t,k\n0,1\n1,2\nTotal,3\n", "Row 4.*Total"),
        ("t,k\n08:00,1\n09:00,2\n", "Row 2.*08:00.*plain numbers"),
        ('t,k,note\n0,1,a\n1,2,"b\n2,3,c\n3,4,d\n', "row 3.*quote"),
        ("t,k\n0,1\n2,2\n1,3\n", "Time 1 in row 4"),
        ("rate,time\n1,0\n2,1\n", "'time' comes second"),
        (",t,k\n0,0,1\n1,5,2\n", "only numbers the rows"),
        ("k\n1\n2\n", "only the columns k"),
        ("t,k\n0,1\n", "two or more rows"),
        ("t,k\n", "no rows of numbers"),
        ("", "no rows of numbers"),
        (workbook(ROWS, ROWS), "both hold a table"),
        (workbook(ROWS)[:200], "not a readable xlsx"),
        (b"\xd0\xcf\x11\xe0 old", "old .xls"),
        (pd.DataFrame({"t": [0, 1], "k": [1, np.nan]}), "Row 2 of column 'k' is empty"),
        (42, "not a file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_faulty_or_ambiguous_table_is_refused_with_the_cause(source, says):
    with pytest.raises(mv.ModelError, match=says):
        table(source)


@pytest.mark.parametrize(
    ("columns", "says"), [(("hour", "rat"), "Did you mean 'rate'"), ("rate", "Name the time and the value")]
)
def test_wrong_columns_are_refused(columns, says):
    with pytest.raises(mv.ModelError, match=says):
        table(CLEAN, columns=columns)


def test_another_column_can_settle_the_decimal_mark():
    assert table("t;k;sd\n0;1,500;0,1\n1;2,250;0,2\n").values == (1.5, 2.25)


def test_without_columns_every_column_of_numbers_is_read():
    frame = read_sheet(b"cell,time,RNA\na,0,4\n\nb,1,NA\nc,2,6\n")
    assert (list(frame.columns), list(frame.index)) == (["time", "RNA"], [2, 4, 5])
    np.testing.assert_array_equal(frame["RNA"], [4, np.nan, 6])


def test_a_run_past_the_end_of_the_table_says_so():
    model = MODEL.with_table("k", b"t,k\n0,1\n2,3\n", between="linear")
    assert mv.solve(model, [2])[-1].mean("X") == pytest.approx(4, abs=1e-5)
    with pytest.raises((mv.ModelError, mv.SolverError), match="table"):
        mv.solve(model, [2.5])
