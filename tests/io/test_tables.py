"""Tables as people save them give the matrix of the clean table, or say which flag is needed."""

import bz2
import gzip
import io
import lzma
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tensor_mmv import read_matrix
from tensor_mmv.io.tables.bulk import read_bulk

X = (np.random.default_rng(0).random((9, 6)) * [1, 3000, 20, 2e6, 5, 400]).round(2)
NAMES = ["alpha", "béta", "gamma ray", "delta", "eps", "zeta"]
LABELS = [f"probe {letter}" for letter in "ABCDEFGHü"]
WAVELENGTHS = [850 + 2 * j for j in range(6)]


def table(header=("sample", *NAMES), labels=lambda i: [LABELS[i]], number=float, values=X):
    rows = [[*labels(i), *map(number, row)] for i, row in enumerate(values)]
    return [list(header), *rows] if header else rows


def as_text(rows, separator=",", end="\n"):
    def field(cell):
        return f'"{cell}"' if separator in str(cell) else str(cell)

    return "".join(separator.join(map(field, row)) + end for row in rows)


def comma(value, group=""):
    return f"{value:_}".replace(".", ",").replace("_", group)


@pytest.fixture(params=[",", "\t", ";", "xlsx"])
def read_rows(request, read):
    def read_rows(rows, **options):
        if request.param != "xlsx":
            return read(as_text(rows, request.param), **options)
        workbook = pytest.importorskip("openpyxl").Workbook()
        for row in rows:
            workbook.active.append([None if cell == "" else cell for cell in row])
        workbook.save(stream := io.BytesIO())
        return read(stream.getvalue(), "table.xlsx", **options)

    return read_rows


CLEAN = table()
NAMED_FORMS = {
    "clean": CLEAN,
    "title": [["Results, second run"], [], *CLEAN],
    "padded title": [["Results", *[""] * 6], *CLEAN],
    "settings": [["Instrument:", "X2"], ["Scans", 32], [], *CLEAN],
    "comments": [["# made by a script"], *CLEAN[:4], ["# a pause"], *CLEAN[4:], ["End of export"]],
    "empty rows": [[], CLEAN[0], [], *CLEAN[1:4], [""] * 7, [" "], *CLEAN[4:], [""] * 7],
    "trailing separators": [[*row, "", ""] for row in CLEAN],
    "trailing separators below the header": [CLEAN[0], *([*row, ""] for row in CLEAN[1:])],
    "empty first column": [["", *row] for row in CLEAN],
    "empty corner": table(["", *NAMES]),
    "R's short header": table(NAMES),
    "units": [CLEAN[0], ["", "mg", "mg", "s", "s", "g", "g"], *CLEAN[1:]],
    "groups": [["", "A", "A", "A", "B", "B", "B"], *CLEAN],
    "repeated header": [*CLEAN[:5], CLEAN[0], *CLEAN[5:]],
    "two label columns": table(["site", "sample", *NAMES], lambda i: ["north", LABELS[i]]),
    "index and labels": table(["", "sample", *NAMES], lambda i: [i, LABELS[i]]),
    "labels last": [[*row[1:], row[0]] for row in CLEAN],
    "total": [*CLEAN, ["Total", *X.sum(axis=0).round()]],
    "total in another language": [*CLEAN, ["Summe", *X.sum(axis=0)]],
    "total column": table(["sample", *NAMES, "Total"], values=np.c_[X, X.sum(axis=1)]),
    "decimal commas": table(number=comma),
    "thousands commas": table(number="{:,}".format),
    "thousands points": table(number=lambda value: comma(value, ".")),
    "thousands spaces": table(number=lambda value: comma(value, "\u202f")),
    "thousands apostrophes": table(number=lambda value: f"{value:_}".replace("_", "'")),
    "Fortran exponents": table(number=lambda value: f"{value:.10E}".replace("E", "D")),
    "padding": [[f" {cell} " for cell in row] for row in CLEAN],
}


@pytest.mark.parametrize("form", NAMED_FORMS)
def test_forms_keep_values_and_names(read_rows, form):
    matrix = read_rows(NAMED_FORMS[form])
    assert_allclose(matrix.values, X, rtol=1e-10)
    assert (matrix.sample_names, matrix.feature_names) == (LABELS, NAMES)


OTHER_FORMS = {
    "bare": (table(None, lambda i: []), None, None),
    "bare below a title": ([["My data"], *table(None, lambda i: [])], None, None),
    "labels only": (table(None), "probe A", None),
    "header only": (table(NAMES, lambda i: []), None, "alpha"),
    "wavelengths": (table(WAVELENGTHS, lambda i: []), None, "850"),
    "wavelengths and labels": (table(["Label", *WAVELENGTHS]), "probe A", "850"),
    "short wavelengths": (table(["", *WAVELENGTHS], lambda i: [i]), "0", "850"),
    "pandas defaults": (table(["", *range(6)], lambda i: [i]), "0", "0"),
    "pandas defaults, no index": (table(range(6), lambda i: []), None, "0"),
    "named row numbers": (table(["obs", *NAMES], lambda i: [i + 1]), "1", "alpha"),
    "row numbers, no header": (table(None, lambda i: [i + 1]), "1", None),
    "filtered index": (table(["Unnamed: 0", *NAMES], lambda i: [i * i]), "0", "alpha"),
    "identifiers": (table(["patient_id", *NAMES], lambda i: [f"0{70 - i * i}"]), "070", "alpha"),
    "repeated index": (table(["", *NAMES], lambda i: [i % 3]), "0", "alpha"),
    "index of fractions": (table(["", *NAMES], lambda i: [(7 * i % 9 + 1) / 4]), "0.25", "alpha"),
    "index of two levels": (table(["", "", *NAMES], lambda i: [i // 3, i % 3]), "0 0", "alpha"),
    "batches": (table(["batch", "rep", *NAMES], lambda i: [i // 3, i % 3]), "0 0", "alpha"),
    "camel case": (table(["MouseID", *NAMES], lambda i: [70 - 7 * i % 9]), "70", "alpha"),
    "dates": (table(["Date", *NAMES], lambda i: [20200101 + i // 2]), "20200101", "alpha"),
    "header of two levels": ([["", *"AAABBB"], *table(["", *[1, 2, 3] * 2])], "probe A", "1"),
    "last label SD": (table(labels=lambda i: [f"S{'LKJIHGFED'[i]}"]), "SL", "alpha"),
    "identifiers as header": (table(["gene", 17, 3, 99, 42, 8, 61]), "probe A", "17"),
    "labels like numbers": (table(labels=lambda i: [f"1_{i}"]), "1_0", "alpha"),
    "some labels are numbers": (table(labels=lambda i: [i if i < 7 else f"{i}b"]), "0", "alpha"),
    "an axis down the side": (
        table(["Wavelength (nm)", *NAMES], lambda i: [400 + i * i]),
        "400",
        "alpha",
    ),
}


@pytest.mark.parametrize("form", OTHER_FORMS)
def test_numbers_that_are_names(read_rows, form):
    rows, first_sample, first_feature = OTHER_FORMS[form]
    matrix = read_rows(rows)
    assert_array_equal(matrix.values, X)
    assert (matrix.sample_names or [None])[0] == first_sample
    assert (matrix.feature_names or [None])[0] == first_feature


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(read, encoding, end):
    matrix = read(as_text(CLEAN, "\t", end).encode(encoding))
    assert_array_equal(matrix.values, X)
    assert (matrix.sample_names, matrix.feature_names) == (LABELS, NAMES)


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress, bytes])
def test_compressed_files_and_standard_input(read, monkeypatch, compress):
    content = compress(as_text(CLEAN).encode())
    assert_array_equal(read(content, "table.csv.gz").values, X)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    assert_array_equal(read_matrix("-").values, X)


@pytest.mark.parametrize(
    "options",
    [{}, {"header": "a b c d e f"}, {"fmt": "%14.2f"}, {"delimiter": ", "}, {"header": "my data"}],
)
def test_savetxt(read, options):
    np.savetxt(stream := io.StringIO(), X, **options)
    assert_array_equal(read(stream.getvalue()).values, X)


def test_r_write_table(read):
    rows = table([f'"V{j}"' for j in range(6)], lambda i: [f'"{i + 1}"'])
    matrix = read("\n".join(" ".join(map(str, row)) for row in rows))
    assert_array_equal(matrix.values, X)
    assert matrix.feature_names[0] == "V0"


def test_numbers_within_labels_do_not_make_spaces_the_separator(read):
    matrix = read("run,a,b\nday 2021 0301 am,1,0\nday 2021 0302 pm,4,7\n")
    assert matrix.values.tolist() == [[1, 0], [4, 7]]


def test_quoted_names_may_hold_separators_and_line_breaks(read):
    matrix = read('id,"a,1","b\n2"\nx,1,2\n"y ""z""",3,5\n')
    assert (matrix.feature_names, matrix.sample_names) == (["a,1", "b 2"], ["x", 'y "z"'])


@pytest.mark.parametrize(("separator", "group"), [("\t", ","), (",", ","), (";", "."), ("\t", ".")])
def test_whole_numbers_with_grouped_thousands(read, separator, group):
    counts = np.random.default_rng(1).integers(100, 3000, (9, 6))
    rows = table(number=lambda value: f"{value:_}".replace("_", group), values=counts)
    matrix = read(as_text(rows, separator))
    assert_array_equal(matrix.values, counts)
    assert "separating thousands" in " ".join(matrix.notes)


@pytest.mark.parametrize(("separator", "mark"), [(",", "."), ("\t", "."), (";", ",")])
def test_three_decimals_are_not_thousands(read, separator, mark):
    values = np.random.default_rng(2).uniform(1, 9, (9, 6)).round(3)
    rows = table(number=lambda value: f"{value:.3f}".replace(".", mark), values=values)
    assert_array_equal(read(as_text(rows, separator)).values, values)


def test_a_true_tie_of_marks_needs_the_flag(read):
    text = "a\tb\n1,234\t5,678\n2,345\t6,789\n"
    with pytest.raises(ValueError, match=r"1,234 reads as 1\.234 or as 1234.*--decimal"):
        read(text)
    assert read(text, decimal=",").values[0, 0] == 1.234
    assert read(text, decimal=".").values[0, 0] == 1234


def test_a_late_value_settles_the_mark_for_earlier_blocks(read, monkeypatch):
    monkeypatch.setattr("tensor_mmv.io.tables.cells._BLOCK_CELLS", 2)
    matrix = read("a;b\n7;8\n1.234;5.678\n2.345;6.789\n1.000,5;3\n")
    assert matrix.values.tolist() == [[7, 8], [1234, 5678], [2345, 6789], [1000.5, 3]]


def test_a_doubtful_first_row_needs_the_flag(read):
    text = "0,1,2\n4,1,1\n2,4,5\n3,0,2\n"
    with pytest.raises(ValueError, match="--header or --no-header"):
        read(text)
    assert read(text, header=True).shape == (3, 3)
    assert read(text, header=False).shape == (4, 3)


@pytest.mark.parametrize(
    "axis",
    [
        np.round(np.linspace(400, 430, 40)),
        1e7 / np.linspace(900, 1700, 40),
        np.r_[np.arange(400.5, 420), np.arange(417.5, 437)],
    ],
    ids=["repeats", "converted", "overlap"],
)
def test_an_uneven_axis_within_the_range_of_the_data_is_a_header(read_rows, axis):
    values = np.random.default_rng(3).integers(0, 20_000, (9, 40))
    assert_array_equal(read_rows([axis.tolist(), *values.tolist()]).values, values)


def test_numbers_between_label_columns(read_rows):
    rows = table(["gene", "Merit", "Strand", *NAMES], lambda i: [LABELS[i], 70 * i % 9, "+"])
    assert "Kept column 'Merit', in doubt" in " ".join(read_rows(rows).notes)
    assert_array_equal(read_rows(rows, label_columns=3).values, X)


def test_rows_that_all_rise_have_no_header(read):
    values = np.arange(1, 61).reshape(10, 6)
    assert_array_equal(read(as_text(values)).values, values)


def smooth_matrices():
    rng, t = np.random.default_rng(4), np.linspace(0, 1, 30)
    peaks = np.exp(-((t - np.array([[0.1], [0.5], [0.8]])) ** 2) / 0.02)
    return {
        "kinetics": 50 * np.c_[np.exp(-t), 1 - np.exp(-t)] @ [np.exp(-t), peaks[1]],
        "dilution": np.outer(np.arange(1, 13), peaks[0])
        + np.outer(rng.random(12), peaks[2])
        + rng.normal(0, 0.001, (12, 30)),
        "blank in the first column": np.c_[0.01 * np.exp(-t), peaks.T @ rng.random((3, 9))],
    }


@pytest.mark.parametrize("form", smooth_matrices())
@pytest.mark.parametrize("named", [False, True])
def test_orderly_measurements_are_kept(read_rows, form, named):
    values = smooth_matrices()[form]
    names = [f"V{j}" for j in range(values.shape[1])] if named else None
    assert_allclose(read_rows(table(names, lambda i: [], values=values)).values, values)


def test_the_default_header_of_pandas_above_small_counts(read):
    counts = np.random.default_rng(5).poisson(2, (30, 4))
    assert_array_equal(read(as_text([range(4), *counts])).values, counts)
    for size in (2, 3):
        with pytest.raises(ValueError, match="--header"):
            read(as_text([range(size), *counts[:, :size]]))


@pytest.mark.parametrize("separator", ",\t; ")
@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize(
    "oddity",
    [
        *[[], ["# pause"], [""], ["id", 400, 402, 404], ['"a\nb"', 1, 2, 3], ["x", "NA", 2, 3]],
        *[["x", 1, "nan", 3], ["x", 1, "inf", 3], ["x", "1_0", 2, 3], ["x", 1, 2], ["x", *"1234"]],
        *[["x", "0x1F", 2, 3], ["x", '"1,5"', 2, 3], ['5"', 1, 2, 3], ["x", 1, 2.75, 3]],
    ],
    ids=str,
)
def test_the_fast_parser_agrees_with_the_careful_one(read, monkeypatch, separator, whole, oddity):
    values = np.random.default_rng(6).random((60, 3))
    values = (values * 2000).astype(int) if whole else values
    rows = [["id", 400, 402, 404], *([f'"s{i}"', *row] for i, row in enumerate(values))]
    rows[30:30] = [oddity] * bool(oddity)
    text = as_text([*rows, ["Total", 1, 2, 3]], separator)
    monkeypatch.setattr("tensor_mmv.io.tables.cells._HEAD_CELLS", 1)
    monkeypatch.setattr("tensor_mmv.io.tables.lines._BULK_BYTES", 1)

    def outcome(parser):
        taken = []
        monkeypatch.setattr(
            "tensor_mmv.io.tables.cells.read_bulk",
            lambda *args: taken.append(parser(*args)) or taken[0],
        )
        try:
            matrix = read(text)
        except ValueError as error:
            return str(error), taken
        return (matrix.values.tobytes(), matrix.sample_names, matrix.notes), taken

    fast, taken = outcome(read_bulk)
    assert fast == outcome(lambda *_: None)[0]
    if not oddity:
        assert len(taken[0].values) > 30
        assert fast[0] == values.astype(float).tobytes()


def test_label_columns_overrides_the_guess(read_rows):
    rows = table(["obs", *NAMES], lambda i: [i + 1])
    assert read_rows(rows, label_columns=0).shape == (9, 7)
    assert_array_equal(read_rows(rows, label_columns=2).values, X[:, 1:])


@pytest.mark.parametrize("token", ["", "NA", "NaN", "n/a", "null", "#DIV/0!"])
def test_missing_values(read_rows, token):
    rows, expected = table(), X.copy()
    for i, j in [(0, 0), (0, 1), (0, 2), (0, 4), (4, 5), (8, 5)]:
        rows[i + 1][j + 1], expected[i, j] = token, np.nan
    matrix = read_rows(rows)
    assert_array_equal(matrix.values, expected)
    assert matrix.n_missing == 6
    assert "6 values are missing" in matrix.notes[-1]


def test_signs_and_percentages(read):
    matrix = read("a,b,c,d\n−1.5,(2.5),3.5-,12%\n1,2,3,50%\n")
    assert matrix.values.tolist() == [[-1.5, -2.5, -3.5, 0.12], [1, 2, 3, 0.5]]


@pytest.mark.parametrize("row", [1, 5, 9])
@pytest.mark.parametrize("cell", ["about 3", "<0.1", "inf"])
def test_a_bad_cell_is_located(read_rows, row, cell):
    rows = table()
    rows[row][4] = cell
    with pytest.raises(ValueError, match=f"{row + 1}, column 'delta': '{cell}'.*--drop"):
        read_rows(rows)
    assert_array_equal(read_rows(rows, drop="delta").values, np.delete(X, 3, axis=1))


def test_a_column_that_is_mostly_below_detection_is_not_taken_for_labels(read):
    rows = table()
    for row in rows[1:7]:
        row[3] = "<LOD"
    with pytest.raises(ValueError, match="'<LOD' is not a number"):
        read(as_text(rows))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        (" \n\n", "empty"),
        ("a,b,c\n", "no numbers"),
        ("id\tband 1\tband 2\n", "no numbers"),
        ("id,band 1,band 2\n", "no numbers"),
        ("a,b,c\n1,2,3\n4,5,7\n8,1", "line 4 has 2 fields.*truncated"),
        ("id,b,c\nxx,2,3\nyy,5,7\nz", "line 4 has 1 field.*truncated"),
        ("a,b,c\n1,2,3\n4,5,7,9\n8,1,1\n", "line 3 has 4 fields"),
        ("a,b\n1,5,2,25\n3,75,4,5\n6,1,2,2\n", "unquoted separator"),
        ('a,b\n1,2\n"3,4\n', "line 3 is never closed"),
        ('a,b\n1.5,2\n"3,5",4\n', "'3,5' does not fit the decimal mark"),
    ],
)
def test_broken_tables(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_orientation_and_drop(read_rows):
    matrix = read_rows(CLEAN, samples="columns", drop=["BÉTA", "probe B"])
    assert_array_equal(matrix.values, np.delete(np.delete(X, 1, axis=0), 1, axis=1).T)
    assert "béta" not in matrix.sample_names
    said = " ".join(matrix.notes)
    for fact in ("5 samples × 8 features", "columns", "'sample' as labels", "'béta'", "'probe B'"):
        assert fact in said
    with pytest.raises(ValueError, match=r"--drop omega matches no column.*'alpha'"):
        read_rows(CLEAN, drop=["omega"])


def test_a_mutational_catalog_has_samples_in_columns(read_rows):
    rows = table(["Type", *NAMES], lambda i: [f"{'ACG'[i % 3]}[C>T]{'ACG'[i // 3]}"])
    assert_array_equal(read_rows(rows).values, X.T)
    assert_array_equal(read_rows(rows, samples="rows").values, X)


def test_sheets(tmp_path):
    workbook = pytest.importorskip("openpyxl").Workbook()
    workbook.active.append(["Measured in", 2021])
    for title in ("first", "second"):
        sheet = workbook.create_sheet(title)
        for row in CLEAN:
            sheet.append(row)
        workbook.save(tmp_path / f"{title}.xlsx")
    assert read_matrix(tmp_path / "first.xlsx").key == "first"
    with pytest.raises(ValueError, match=r"--key: first \(9 × 6\), second"):
        read_matrix(tmp_path / "second.xlsx")
    assert_array_equal(read_matrix(tmp_path / "second.xlsx", key="second").values, X)


def test_a_formula_without_its_result_is_not_a_missing_value(tmp_path):
    workbook = pytest.importorskip("openpyxl").Workbook()
    for row in (["a", "b"], [1, 2], [3, "=A3*2"]):
        workbook.active.append(row)
    workbook.save(tmp_path / "formula.xlsx")
    with pytest.raises(ValueError, match="B3 holds a formula"):
        read_matrix(tmp_path / "formula.xlsx")


@given(
    seed=st.integers(0, 2**32),
    shape=st.tuples(st.integers(6, 30), st.integers(6, 30)),
    scale=st.sampled_from([1, 50, 1e4]),
    decimals=st.sampled_from([0, 1, 2, 6]),
    separator=st.sampled_from(",;\t| "),
    header=st.sampled_from([None, "f{}", "40{:02}"]),
    label=st.sampled_from([None, "s{}", "{}"]),
    use_comma=st.booleans(),
)
def test_any_combination_of_forms_gives_the_values(
    tmp_path_factory, seed, shape, scale, decimals, separator, header, label, use_comma
):
    values = np.random.default_rng(seed).exponential(scale, shape).round(decimals)
    names = header and ["id"] * bool(label) + [header.format(j) for j in range(shape[1])]
    number = comma if use_comma else float
    rows = table(names, lambda i: [label.format(i)] if label else [], number, values)
    path = tmp_path_factory.mktemp("forms") / "table.txt"
    path.write_text(as_text(rows, separator))
    assert_array_equal(read_matrix(path).values, values)
