"""What a table's structure shows: columns beside the measurements, sums, axes and value columns."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tensor_mmv import read_matrix

N = 60
rng = np.random.default_rng(1)
AMOUNTS = rng.gamma(1.2, 1, (N, 3))
MIXED = AMOUNTS @ rng.gamma(1, 1, (3, 12)) * rng.lognormal(0, 0.05, (N, 12))
COUNTS, LEVELS = rng.poisson(300 * MIXED), MIXED.round(3)
ELEMENTS = ["Mg", "Al", "Si", "P", "S", "K", "Ca", "Ti", "Fe", "Cu", "Sr", "Pb"]
SPECIES = [f"{a}{b}" for a in ("eth", "prop", "but", "pent") for b in ("ane", "ene", "anol")]
BANDS = np.arange(50)
SPECTRA = AMOUNTS @ np.exp(-(((BANDS - np.c_[[3, 22, 44]]) / 9) ** 2)) / 4
SPECTRA = (SPECTRA + rng.normal(0.05, 0.002, SPECTRA.shape)).round(4)
LABELS = [f"run {i}" for i in range(N)]


def about(value, share, digits=2):
    return (value * rng.normal(1, share, N)).round(digits)


def beside(extra, values, names, last=False):
    parts = [pd.DataFrame(extra, LABELS), pd.DataFrame(values, LABELS, names)]
    return pd.concat(parts[::-1] if last else parts, axis=1).to_csv(index_label="file")


def said(matrix):
    return " ".join(matrix.notes)


SETTINGS = {
    "tube": {"voltage": 30, "current": 55, "live time": about(9.5, 0.01), "chi2": about(2, 0.3)},
    "rate last": {"gain": 0.02, "misfit": about(2, 0.3), "ok": 1, "cps": COUNTS.sum(axis=1) * 2},
    "two constants": {"kV": 50, "uA": 200},
}


@pytest.mark.parametrize("kind", SETTINGS)
@pytest.mark.parametrize("last", [False, True])
@pytest.mark.parametrize(
    ("values", "names"),
    [(COUNTS, ELEMENTS), (LEVELS, SPECIES), (LEVELS, [f"ch{j}" for j in range(12)])],
    ids=["elements", "words", "channels"],
)
def test_an_instruments_settings_are_left_out(read, kind, last, values, names):
    text = beside(SETTINGS[kind], values, names, last)
    matrix = read(text)
    assert matrix.feature_names == names
    assert all(repr(name) in said(matrix) for name in SETTINGS[kind])
    assert read(text, keep=[*SETTINGS[kind]]).shape[1] == 12 + len(SETTINGS[kind])


def test_steady_columns_that_may_be_settings_stay_in_doubt(read):
    extra = {"flow": about(1.4, 0.01), "oven": about(600, 0.002), "drift": about(1, 0.4)}
    matrix = read(beside(extra, LEVELS, SPECIES))
    assert matrix.feature_names == [*extra, *SPECIES]
    assert "Kept columns 'flow', 'oven', 'drift', in doubt" in said(matrix)


@pytest.mark.parametrize(
    "extra",
    [
        {"SiO2": about(70, 0.01), "Al2O3": about(14, 0.01), "TiO2": about(0.5, 0.3)},
        {"Ag": 0.5, "Cd": rng.poisson(9, N), "Sb": rng.poisson(4, N)},
        {"standard": about(100, 0.01)},
    ],
    ids=["major oxides", "near the detection limit", "one steady column"],
)
def test_steady_measurements_stay(read, extra):
    assert read(beside(extra, COUNTS, ELEMENTS)).feature_names == [*extra, *ELEMENTS]


RESPONSES = {
    "large": {"Protein": about(12, 0.2), "Oil": about(4, 0.2)},
    "a share that follows the bands": {"ethanol": (AMOUNTS[:, 0] / 5).round(3)},
    "numbered": {f"y{j + 1}": AMOUNTS[:, j].round(2) * 9 for j in range(3)},
}


@pytest.mark.parametrize("kind", RESPONSES)
@pytest.mark.parametrize("last", [False, True])
@pytest.mark.parametrize("title", ["{}", "X{}", "{}.5 nm", "A_{}"])
def test_a_response_beside_a_spectrum_is_left_out(read, kind, last, title):
    text = beside(RESPONSES[kind], SPECTRA, [title.format(1700 - 4 * j) for j in BANDS], last)
    assert_array_equal(read(text).values, SPECTRA)
    assert read(text, keep=[*RESPONSES[kind]]).shape[1] == 50 + len(RESPONSES[kind])


def test_a_response_beside_counted_bands_or_a_mass_spectrum(read):
    for values, names in ((SPECTRA, [f"V{j + 1}" for j in BANDS]), (COUNTS, range(141, 153))):
        assert_array_equal(read(beside(RESPONSES["large"], values, names)).values, values)


def test_a_named_sample_beside_numbered_ones_stays(read):
    assert (
        read(beside({"control": 2 * COUNTS[:, 0]}, COUNTS[:, 1:], range(101, 112))).shape[1] == 12
    )
    assert read(beside({"start": SPECTRA[:, 0]}, SPECTRA[:, 1:], 5 * BANDS[1:])).shape[1] == 50


def test_a_column_that_would_rule_the_result_is_named(read):
    matrix = read(beside({"turnover": about(900, 0.3)}, LEVELS, SPECIES))
    assert "Kept column 'turnover', in doubt: it is far larger" in said(matrix)
    assert "doubt" not in said(read(beside({}, LEVELS, SPECIES)))


SUMS = {
    "runs": {"Total light": range(5), "Sum heavy": range(7, 12)},
    "scattered and unnamed": {"alkanes": range(0, 12, 3), "alcohols": range(2, 12, 3)},
    "nested": {"NOx": [0, 1], "NOy": [0, 1, 4, 5], "everything": range(12)},
    "overlapping": {"Total A": range(8), "Total B": range(5, 11)},
}


@pytest.mark.parametrize("kind", SUMS)
@pytest.mark.parametrize("last", [False, True])
@pytest.mark.parametrize("gaps", [False, True])
def test_subtotals_are_left_out(read, kind, last, gaps):
    values = np.where(gaps & (np.arange(MIXED.size).reshape(N, 12) % 97 == 0), np.nan, MIXED)
    sums = {name: values[:, parts].sum(axis=1).round(3) for name, parts in SUMS[kind].items()}
    assert read(beside(sums, values.round(3), SPECIES, last)).feature_names == SPECIES


def test_named_subtotals_of_few_samples(read):
    table = pd.DataFrame(LEVELS[:7], columns=SPECIES)
    table["Total light"], table["Total middle"] = LEVELS[:7, :4].sum(1), LEVELS[:7, 5:9].sum(1)
    assert read(table.to_csv()).feature_names == SPECIES


def clades(separator, prefixes=("k__", "p__", "g__"), rest=0):
    leaves = [(f"K{j // 6}", f"P{j // 2}", f"G{j}") for j in range(12)]
    rows = {}
    for leaf, counts in zip(leaves, COUNTS[:9].T, strict=True):
        for depth in (1, 2, 3):
            name = separator.join(map(str.__add__, prefixes, leaf[:depth]))
            rows[name] = rows.get(name, 0) + counts + rest * (3 - depth)
    return pd.DataFrame(rows).T.add_prefix("gut")


@pytest.mark.parametrize("separator", ["|", ";", "; ", "."])
@pytest.mark.parametrize("rest", [0, 40])
def test_parent_clades_are_left_out(read, separator, rest):
    table = clades(separator, rest=rest)
    by_level = table.iloc[np.argsort([len(name) for name in table.index], kind="stable")]
    for form in (table, by_level, table.T):
        assert_array_equal(read(form.to_csv(sep="\t")).values, COUNTS[:9])
    assert read(table.to_csv(sep="\t"), keep="k__K0").shape == (9, 13)


def test_parents_without_ranks_go_and_unassigned_reads_stay(read):
    table = clades("/", ("", "", ""))
    assert_array_equal(read(table.to_csv()).values, COUNTS[:9].T)
    table = clades(";")
    table[:] = rng.poisson(50, table.shape)
    assert read(table.to_csv()).shape == (9, len(table))


NM = np.linspace(900, 2500, 50).round(1)
SECOND_AXES = {
    "wavenumbers": [NM, (1e7 / NM).round(1)],
    "rounded": [NM, [float(f"{1e7 / x:.3g}") for x in NM]],
    "pixels first": [BANDS, NM],
    "three": [BANDS + 1, NM, (1239.84 / NM).round(4)],
    "below names": [[f"band {j}" for j in BANDS], NM],
}


@pytest.mark.parametrize("kind", SECOND_AXES)
@pytest.mark.parametrize("scale", [1, 10**4])
@pytest.mark.parametrize(("labelled", "n"), [(True, 7), (False, N)])
def test_a_second_axis_is_no_sample(read, kind, scale, labelled, n):
    values = (scale * SPECTRA[:n]).round(4)
    rows = [*SECOND_AXES[kind], *values]
    labels = [*(f"unit {c}" for c in "abc"[: len(rows) - n]), *LABELS[:n]]
    text = pd.DataFrame(map(list, rows), labels).to_csv(header=False, index=labelled)
    assert_array_equal(read(text).values, values)


@pytest.mark.parametrize("at", [5, 55])
@pytest.mark.parametrize("bulk", [False, True])
@pytest.mark.parametrize("again", ["{}", '"{}"', " {}", "{}.0"])
@pytest.mark.parametrize("labelled", [False, True])
def test_a_header_that_comes_again(read, monkeypatch, at, bulk, again, labelled):
    if bulk:
        monkeypatch.setattr("tensor_mmv.io.tables.cells._HEAD_CELLS", 1)
        monkeypatch.setattr("tensor_mmv.io.tables.lines._BULK_BYTES", 1)
    values, names = np.r_[LEVELS, LEVELS[::-1] + 1], range(400, 424, 2)
    lines = pd.DataFrame(values, columns=names).rename(index="s{}".format)
    lines = lines.to_csv(index=labelled, index_label="name").splitlines()
    lines.insert(at, ",".join(["\ufeffname"] * labelled + list(map(again.format, names))))
    assert_allclose(read("\n".join(lines)).values, values)


ROW, COLUMN = np.indices(LEVELS.shape).reshape(2, -1)
VALUE = LEVELS.ravel()
ERROR = (0.08 * VALUE + 0.02 * rng.random(VALUE.size)).round(4)
WHO, WHAT = np.array(LABELS)[ROW], np.array(SPECIES)[COLUMN]
LONG = {
    "uncertainty": {"day": WHO, "species": WHAT, "conc": VALUE, "unc": ERROR},
    "uncertainty first": {"filter": WHO, "ion": WHAT, "error": ERROR, "mass": VALUE},
    "German": {"Probe": WHO, "Stoff": WHAT, "Gehalt": VALUE, "Unsicherheit": ERROR},
    "limit and flag": {"when": WHO, "what": WHAT, "result": VALUE, "sd": ERROR}
    | {"MDL": (COLUMN + 1) / 100, "remark": np.where(VALUE < 1, "low", "ok")},
    "numbers as keys": {"bottle": ROW + 100, "mass": 40 + 2 * COLUMN, "y": VALUE, "sigma": ERROR},
    "mean, sd, n": {
        "plot": WHO,
        "taxon": WHAT,
        "mean": VALUE,
        "sd": ERROR,
        "n": 3 + ROW * COLUMN % 7,
    },
    "two measures": {"vial": WHO, "compound": WHAT, "area": VALUE, "shape": rng.random(VALUE.size)},
}


@pytest.mark.parametrize("form", LONG)
def test_a_long_table_with_several_columns_of_values(read, form):
    matrix = read(pd.DataFrame(LONG[form]).to_csv(index=False))
    assert_array_equal(matrix.values, LEVELS)
    assert "--key NAME" in said(matrix)


def test_the_other_column_of_a_long_table_can_be_had(read):
    table = pd.DataFrame(LONG["German"])
    for options in ({"key": "Unsicherheit"}, {"drop": "Gehalt"}):
        assert_array_equal(read(table.to_csv(), **options).values.ravel(), ERROR)
    with pytest.raises(ValueError, match="2 values for 'run 0' and 'ethane'"):
        read(pd.DataFrame(LONG["uncertainty"]).iloc[[0, *range(700)]].to_csv(index=False))


@pytest.mark.parametrize(
    "name", ["bp", "mass", "score", "Length", "depth", "time", "coverage", "fdr"]
)
@pytest.mark.parametrize("others", [SPECIES[:9], ["age", "bmi", *(f"s{j}" for j in range(7))]])
def test_a_name_alone_drops_nothing(read, name, others):
    values = np.random.default_rng(2).normal(50, 9, (N, 10)).round(1)
    for names in ([name, *others], [*others[:2], name, *others[2:]], [*others, name]):
        assert read(pd.DataFrame(values, columns=names).to_csv(index=False)).feature_names == names


@pytest.mark.parametrize(
    "values",
    [SPECTRA.T[:, :8], SPECTRA[:, :20], COUNTS, rng.random((N, 6)).round(3)],
    ids=["spectra in columns", "spectra in rows", "counts", "unrelated"],
)
def test_a_measurement_without_a_name_is_no_index(read, values):
    names = ["", *(f"mix {j}" for j in range(1, values.shape[1]))]
    assert_array_equal(read(pd.DataFrame(values, columns=names).to_csv(index=False)).values, values)
    for index in (rng.permutation(len(values)), np.arange(len(values)) ** 1.5):
        table = pd.DataFrame(values, index).add_prefix("mix ")
        assert_array_equal(read(table.to_csv()).values, values)


def test_key_chooses_a_sheet_or_the_values_in_it(tmp_path):
    pytest.importorskip("openpyxl"), pytest.importorskip("python_calamine")
    pd.DataFrame(LONG["German"]).to_excel(path := tmp_path / "a.xlsx", sheet_name="ions")
    assert_array_equal(read_matrix(path, "ions").values, LEVELS)
    assert_array_equal(read_matrix(path, "Unsicherheit").values.ravel(), ERROR)
    with pytest.raises(ValueError, match="no sheet named 'Fehler'"):
        read_matrix(path, "Fehler")


def test_a_misspelt_key_is_pointed_out(read):
    text = pd.DataFrame(LONG["uncertainty"]).to_csv(index=False).replace("ethane", "Ethane", 1)
    assert "Kept column 'Ethane', in doubt: only one line" in said(read(text))


def test_columns_with_the_other_decimal_mark_are_not_empty(read):
    with pytest.raises(ValueError, match="column 'b': '0,25' does not fit the decimal mark"):
        read("a;b\n9.5;0,25\n8.5;0,75\n")


def test_features_sorted_by_the_first_sample_make_no_axis(read):
    values = np.random.default_rng(3).lognormal(4, 1, (20, 80)).round(1)
    values = values[:, np.argsort(values[0])]
    assert_array_equal(read(pd.DataFrame(values).add_prefix("g").to_csv()).values, values)
