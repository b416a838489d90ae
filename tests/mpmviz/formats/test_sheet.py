"""A table saved in any ordinary way gives the same rows, or a message that names the cause."""

import datetime
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

import mpmviz as mv

MODEL = mv.Model({"X": 0}, {"k": 1}, [mv.Transition("arrive", {"X": 1}, "k")])
CLEAN = "hour,rate\n0,1.5\n6,1234.25\n18.5,0.125\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
ROWS = [["hour", "rate"], [0, 1.5], [6, 1234.25], [18.5, 0.125]]
FILTERED = pd.DataFrame(ROWS[1:], [2, 3, 4], ROWS[0])
R_TABLE = '"hour" "rate"\n"1" 0 1.5\n"2" 6 1234.25\n"3" 18.5 0.125\n'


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
    "R's write.table": R_TABLE,
    "R's write.table with tabs": R_TABLE.replace(" ", "\t"),
    "R's write.table with commas": R_TABLE.replace(" ", ","),
    "R's write.table with semicolons": R_TABLE.replace(" ", ";").replace(".", ","),
    "R's write.table with names": R_TABLE.replace('"1"', '"#a"').replace('"2"', '"b c"'),
    "R's write.csv": '"",' + R_TABLE.replace(" ", ","),
    "R's write.csv2": '"";' + R_TABLE.replace(" ", ";").replace(".", ","),
    "a filtered frame": FILTERED,
    "pandas' to_csv": FILTERED.to_csv(),
    "pandas' to_csv with tabs": FILTERED.to_csv(sep="\t"),
    "pandas' to_csv twice": pd.read_csv(io.StringIO(FILTERED.to_csv())).to_csv(),
    "pandas' read_csv of its own file": pd.read_csv(io.StringIO(FILTERED.to_csv())),
    "pandas' to_csv with two levels": pd.concat({"a": FILTERED}).to_csv(),
    "pandas' to_csv with a named index": FILTERED.set_index("hour").to_csv(),
    "pandas' to_excel": workbook([[None, *ROWS[0]], *([at, *row] for at, row in enumerate(ROWS[1:], 2))]),
    "pandas' to_csv with units": FILTERED.to_csv().replace("rate\n", "rate\n[-],[h],[1/h]\n"),
    "NumPy's savetxt": "# " + CLEAN.replace(",", " "),
    "a row that is commented out": CLEAN.replace("\n6", "\n#5,9\n6"),
}


@pytest.mark.parametrize("columns", [None, ("Hour", "rate")])
@pytest.mark.parametrize("name", SAME)
def test_the_rows_are_those_of_the_clean_file(name, columns):
    found = table(SAME[name], columns=columns)
    assert (found.times, found.values) == ((0, 6, 18.5), (1.5, 1234.25, 0.125))


def test_a_table_without_a_header_keeps_its_first_row():
    assert table(CLEAN.partition("\n")[2]) == table(CLEAN)


@pytest.mark.parametrize(
    "source",
    [
        pd.Series([1.5, 1234.25, 0.125], [0, 6, 18.5], name="rate").to_csv(),
        FILTERED.groupby("hour").agg({"rate": ["mean", "size"]}).to_csv(),
        FILTERED.groupby("hour").agg({"rate": ["mean"]}).to_csv(),
        CLEAN.replace("hour,rate", "time,0"),
        "Arrivals\n" + CLEAN.replace("rate", "2024"),
        workbook([["time", 2024], *ROWS[1:]]),
        "hour,rate,rate\n,mean,sd\n0,1.5,1\n6,1234.25,1\n18.5,0.125,1\n",
    ],
)
def test_times_are_not_taken_for_an_index(source):
    assert table(source) == table(CLEAN)


def test_a_column_may_be_headed_by_a_hash():
    assert table("#;hour;rate\n1;0;5\n2;6;7\n", columns=("hour", "rate")).times == (0, 6)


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
        (",k,sd\n0,1,1\n0.5,2,1\n", "may be the time or only label the rows"),
        ("t\tk\n1\t0\t5\n2\t10\t7\n", "one cell more than the header.*first column or the last"),
        ('t;k\n"1";"5";"6"\n"2";"7";"8"\n', "one cell more than the header"),
        ("t;k;\n1;0;5\n2;10;7\n", "one cell more than the header"),
        ("t;k\n1;0;5\n2;10;\n3;20;7\n", "one cell more than the header"),
        (workbook([["t", "k"], [1, 0, 5], [2, 10, 7]]), "one cell more than the header"),
        (FILTERED[["rate"]].to_csv(), "may be the time or only label the rows"),
        ("t,k\n08:00,09:30\n1,2\n2,3\n", "Row 2.*'08:00', which is a date or a clock time"),
        ("t;k\n01.02.2024;03.05.2024\n1;2\n2;3\n", "Row 2.*a date"),
        ("Jan 5 2024,1-May\n1,2\n2,3\n", "Row 1.*a date"),
        ("t,k\n08:00,\n1,2\n2,3\n", "Row 2.*a date"),
        ("t,k\n0 h,<1\n1,2\n2,3\n", "Row 2.*'0 h'"),
        (workbook([["t", "k"], [datetime.time(8), datetime.date(2024, 5, 1)], [1, 2], [2, 3]]), "Row 2.*a date"),
        ("day,k\n2024-01-01,1\n2024-01-02,2\n", "Row 2.*a date.*days or hours since the start"),
        (pd.Series([1, 2], pd.date_range("2024-01-01", periods=2)), "Row 1.*a date"),
        ("shift,k\nearly,1\nlate,2\n", "whole column is text. Replace each entry"),
        ("0,0,5\n1,8,6\n2,16,7\n", "may be the time or only number the rows"),
        ('"1" 0 5\n"2" 8 6\n"3" 16 7\n', "may be the time or only number the rows"),
        ('"1" 5\n"2" 6\n', "may be the time or only number the rows"),
        ("2,0,5\n7,8,6\n9,16,7\n", "may be the time or only number the rows"),
        (pd.DataFrame([[0, 0, 5], [1, 8, 6]]), "may be the time or only number the rows"),
        (pd.DataFrame([[2, 5], [8, 6]]).to_csv(index=False), "header that pandas gives.*or a row of data"),
        (pd.DataFrame([[2, 5], [8, 6]]).to_csv(), "header that pandas gives"),
        (workbook([[0, 1], [2, 5], [8, 6]]), "header that pandas gives"),
        ("time,0,10,20\n1,5,7,9\n2,5,7,9\n", "Name the columns with words or.*one column for each time"),
        ("time,0,10,20\nrate,5,7,9\n", "one column for each time"),
        (pd.DataFrame({"k": [1, 2]}), "only the columns k"),
        ("rate,Hour (h)\n1,0\n2,1\n", "comes second"),
        (pd.DataFrame({"t": [0, 1], "k": [1, 10**400]}), "Row 2.*not a finite"),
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


def test_a_run_past_the_end_of_the_table_says_so():
    model = MODEL.with_table("k", b"t,k\n0,1\n2,3\n", between="linear")
    assert mv.solve(model, [2])[-1].mean("X") == pytest.approx(4, abs=1e-5)
    with pytest.raises((mv.ModelError, mv.SolverError), match="table"):
        mv.solve(model, [2.5])


@pytest.mark.parametrize(
    ("source", "times"),
    [
        ("0,1.0\n2,5\n8,6\n", (0, 2, 8)),
        ("time,value\n0,1\n2,5\n8,6\n", (0, 2, 8)),
        (pd.DataFrame([[2, 5], [8, 6]]), (2, 8)),
        ("0,5\n1,6\n2,7\n", (0, 1, 2)),
        ("0,5,1\n8,3,1\n", (0, 8)),
        ("time,value,sd\n0,0,5\n1,8,6\n", (0, 1)),
    ],
)
def test_numbers_that_can_only_be_times_are_read(source, times):
    assert table(source).times == times
