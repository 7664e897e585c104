"""Long tables, folders of spectra, and the tables of GEO, featureCounts and MaxQuant."""

import gzip

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from tensor_mmv import read_matrix

rng = np.random.default_rng(0)
X = rng.poisson(rng.gamma(1, 20, (12, 2)) @ rng.random((2, 15))) + 1
SAMPLES, GENES = [f"s{i}" for i in range(12)], [f"g{j}" for j in range(15)]
ROW, COLUMN = np.indices(X.shape).reshape(2, -1)
SAMPLE, GENE, VALUE = np.array(SAMPLES)[ROW], np.array(GENES)[COLUMN], X.ravel()

LONG = {
    "plain": {"sample": SAMPLE, "gene": GENE, "count": VALUE},
    "feature first": {"gene": GENE, "library": SAMPLE, "count": VALUE},
    "value first": {"amount": VALUE, "who": SAMPLE, "what": GENE},
    "row numbers": {"": np.arange(X.size), "id": SAMPLE, "variable": GENE, "value": VALUE},
    "more about samples": {"id": SAMPLE, "arm": np.where(ROW < 6, "a", "b"), "age": 30 + ROW % 5}
    | {"analyte": GENE, "result": VALUE},
    "more about features": {"sample": SAMPLE, "gene": GENE, "type": np.where(COLUMN % 2, "a", "b")}
    | {"unit": "ng", "level": VALUE},
    "two keys": {"site": np.array([*"abc"])[ROW // 4], "visit": ROW % 4, "taxon": GENE, "n": VALUE},
    "an axis": {"file": SAMPLE, "wavelength": 400.5 + COLUMN, "absorbance": VALUE / 1},
    "numbers only": {"a": ROW * 0.5, "b": 900 - COLUMN**2, "c": VALUE},
    "a map": {"#X": ROW % 4, "#Y": ROW // 4, "#Wave": 900 - COLUMN, "#Intensity": VALUE},
}


def csv(columns, **options):
    return pd.DataFrame(columns).to_csv(index=False, **options)


@pytest.mark.parametrize("form", LONG)
def test_long_tables_are_pivoted(read, form):
    matrix = read(csv(LONG[form]))
    assert_array_equal(matrix.values, X)
    assert "Pivoted a long table" in " ".join(matrix.notes)
    assert matrix.image_shape == ((3, 4) if form == "a map" else None)
    assert read(csv(LONG[form]), label_columns=0).shape[0] == X.size


@pytest.mark.parametrize("form", ["plain", "an axis", "numbers only", "a map"])
def test_long_tables_without_a_header(read, form):
    assert_array_equal(read(csv(LONG[form], header=False, sep="\t")).values, X)


def test_shuffled_lines_and_absent_pairs(read):
    table = pd.DataFrame(LONG["plain"]).iloc[1:].sample(frac=1, random_state=0)
    for scale, absent in ((1, 0), (0.37, np.nan)):
        matrix = read(csv(table.assign(count=table["count"] * scale)))
        got = pd.DataFrame(matrix.values, matrix.sample_names, matrix.feature_names)
        assert_array_equal(got.loc[SAMPLES, GENES].values.ravel(), [absent, *VALUE[1:] * scale])


def test_sparse_triplets(read):
    is_listed = rng.random(X.size) < 0.6
    is_listed[:15] = True
    table = pd.DataFrame({"doc": ROW + 1, "word": COLUMN + 1, "count": VALUE})[is_listed]
    for header in (True, False):
        assert_array_equal(read(csv(table, header=header)).values.ravel(), VALUE * is_listed)


def test_long_tables_that_read_in_two_ways(read):
    text = csv(LONG["plain"] | {"tpm": VALUE / 8})
    with pytest.raises(ValueError, match=r"long table.*--key: count, tpm"):
        read(text)
    assert_array_equal(read(text, key="tpm").values, X / 8)
    assert_array_equal(read(text, drop=["tpm", "g0"]).values, X[:, 1:])
    with pytest.raises(ValueError, match="2 values for 's3' and 'g4'"):
        read(csv(LONG["plain"]) + "s3,g4,7\n")


def test_wide_tables_with_crossed_labels_are_not_pivoted(read):
    values = rng.poisson(20, (X.size, 3))
    for keys in ({"site": SAMPLE, "week": GENE}, {"x": COLUMN, "y": ROW}):
        for width in (2, 3):
            text = csv(keys | dict(zip(["NO2", "O3", "SO2"], values.T[:width], strict=False)))
            assert_array_equal(read(text).values, values[:, :width])


def geo(body):
    described = "".join(
        f"!Sample_{name}" + f'\t"{value}"' * 12 + "\n"
        for name, value in {"title": "a, b", "taxid_ch1": 9606, "channel_count": 1}.items()
    )
    head = '!Series_title\t"A 5" disk"\n!Series_pubmed_id\t"123"\n\n' + described
    return head + "!series_matrix_table_begin\n" + body + "!series_matrix_table_end\n"


@pytest.mark.parametrize("probes", [GENES, range(7000, 7015)])
def test_geo_series_matrices(read, probes):
    body = pd.DataFrame(X.T, pd.Index(probes, name="ID_REF"), SAMPLES).to_csv(sep="\t", quoting=2)
    matrix = read(gzip.compress(geo(body).encode()), "GSE1_series_matrix.txt.gz")
    assert_array_equal(matrix.values, X)
    assert (matrix.sample_names, matrix.feature_names) == (SAMPLES, list(map(str, probes)))
    with pytest.raises(ValueError, match="truncated"):
        read(geo(body)[:-60])
    with pytest.raises(ValueError, match=r"no values.*supplementary"):
        read(geo(body.partition("\n")[0] + "\n"))


@pytest.mark.parametrize("separator", "\t,")
@pytest.mark.parametrize("exons", [[1] * 14 + [2], [1, 3, 2] * 5, [12] * 15, [400] * 15])
def test_feature_counts(read, exons, separator):
    def lists(cell):
        return [";".join(str(cell(j, e)) for e in range(n)) for j, n in enumerate(exons)]

    table = {
        "Geneid": GENES,
        "Chr": lists(lambda j, e: 4),
        "Start": lists(lambda j, e: 9000 * j + e),
    }
    table |= {
        "End": lists(lambda j, e: 9000 * j + e + 50),
        "Strand": lists(lambda j, e: "+-"[j % 2]),
    }
    table |= {"Length": 51 * np.array(exons)} | dict(zip(SAMPLES, X, strict=True))
    matrix = read(
        '# Program:featureCounts; Command:"featureCounts" "-a"\n' + csv(table, sep=separator)
    )
    assert_array_equal(matrix.values, X)
    assert (matrix.sample_names, matrix.feature_names) == (SAMPLES, GENES)


def test_maxquant(read):
    table = {
        "Protein IDs": [f"P{j};Q{j}" for j in range(15)],
        "Peptide counts (all)": ["7;2", 3, 4] * 5,
    }
    table |= {"Fasta headers": "a; b, c", "Number of proteins": 2, "Intensity": 3 * X.sum(axis=0)}
    for quantity, scale in (("Peptides", 0), ("Intensity", 3), ("LFQ intensity", 1)):
        table |= {f"{quantity} {name}": scale * row for name, row in zip(SAMPLES, X, strict=True)}
    table |= {"Reverse": ["+", *[""] * 14], "id": range(15), "Peptide IDs": ["1;2;3", *[4] * 14]}
    text = csv(table, sep="\t")
    assert_array_equal(read(text).values, X)
    assert "decoys or contaminants: 1." in " ".join(read(text).notes)
    assert_array_equal(read(text, key="Intensity").values, 3 * X)
    assert_array_equal(read(text.replace("Protein IDs", "Gene names")).values, X)


@pytest.mark.parametrize("separator", ",\t ")
@pytest.mark.parametrize("spelling", [str, str.upper])
@pytest.mark.parametrize("index", [None, SAMPLES, range(1, 13)])
def test_true_and_false(read, separator, spelling, index):
    table = pd.DataFrame(X > 12, index, GENES).map(str).map(spelling)
    text = table.to_csv(sep=separator, index=index is not None, index_label="id")
    assert_array_equal(read(text).values, X > 12)


def test_flags_beside_numbers_are_labels(read):
    table = pd.DataFrame(X, columns=GENES).assign(passed=X[:, 0] > 9)
    assert_array_equal(read(csv(table)).values, X)


@pytest.mark.parametrize("separator", ",\t ")
@pytest.mark.parametrize("header", [False, True])
@pytest.mark.parametrize("width", [1, 2, 15])
def test_labels_that_end_in_a_colon(read, separator, header, width):
    table = pd.DataFrame(X[:, :width], [f"{name}:" for name in SAMPLES], GENES[:width])
    text = f"Scans:{separator}32\n\n" + table.to_csv(sep=separator, header=header, index_label="id")
    assert_array_equal(read(text).values, X[:, :width])


AXIS = 400 + 2.5 * np.arange(15)
SPECTRA = {
    "bare": lambda i: csv({"x": AXIS, "y": X[i]}, header=False),
    "preamble": lambda i: (
        f"Laser:\t785\nPoints\t15\n\n{csv({'Shift': AXIS, 'I': X[i]}, sep=chr(9))}"
    ),
    "decimal commas": lambda i: csv({"nm": AXIS, "A": X[i]}, sep=";", decimal=","),
    "errors": lambda i: csv({"x": AXIS, "y": X[i], "e": X[i] ** 0.5}, sep=" ", header=False),
    "row numbers": lambda i: pd.DataFrame({"x": AXIS, "y": X[i]}).to_csv(),
    "no axis": lambda i: csv({"y": X[i]}, header=False),
    "across": lambda i: csv([AXIS, X[i]], header=False),
    "drift": lambda i: csv({"x": AXIS + i / 50, "y": X[i]}),
    "either way": lambda i: csv({"x": AXIS[:: (-1) ** i], "y": X[i, :: (-1) ** i]}),
    "longer": lambda i: csv({"x": AXIS, "y": X[i]}) + "437.5,1\n" * (i % 2),
    "two axes": lambda i: csv({"Pixel": range(15), "nm": AXIS, "cm-1": 1e7 / AXIS, "I": X[i]}),
    "a frame number": lambda i: csv({"x": AXIS, "frame": 1, "y": X[i]}, header=False),
    "kallisto": lambda i: csv(
        {"id": GENES, "length": 2 * AXIS, "eff_length": AXIS + i, "n": X[i], "tpm": X[i] / 7}
    ),
    "featureCounts": lambda i: csv(
        {"Geneid": GENES, "Chr": 1, "Start": 2 * AXIS, "End": 4 * AXIS, f"{i}.bam": X[i]}
    ),
    "counts": lambda i: csv({"gene": GENES, "n": X[i]}, header=False) + "__no_feature,900\n",
}


@pytest.mark.parametrize("form", SPECTRA)
def test_a_folder_of_spectra(tmp_path, form):
    for i, name in enumerate(SAMPLES):
        (tmp_path / f"{name}.txt").write_text(SPECTRA[form](i))
    for name in ("README.txt", ".DS_Store", "plot.png"):
        (tmp_path / name).write_text("Twelve mixtures")
    matrix = read_matrix(tmp_path)
    assert_array_equal(matrix.values, X)
    assert matrix.sample_names == SAMPLES
    assert "'README.txt', 'plot.png'" in " ".join(matrix.notes)


def test_a_folder_with_numbered_extensions_and_a_picture_for_each(tmp_path):
    for i in range(12):
        (tmp_path / f"run.{i:03}").write_text(SPECTRA["bare"](i))
        (tmp_path / f"run{i}.png").write_text("")
    assert_array_equal(read_matrix(tmp_path).values, X)


def test_a_folder_of_tiff_planes(tmp_path):
    write = pytest.importorskip("tifffile").imwrite
    for j, plane in enumerate(X.T):
        write(tmp_path / f"band{j}.tif", plane.reshape(3, 4).astype("u2"))
    matrix = read_matrix(tmp_path)
    assert_array_equal(matrix.values, X)
    assert (matrix.image_shape, matrix.feature_names[10]) == ((3, 4), "band10")
    write(tmp_path / "overview.tif", np.ones((5, 5), "u2"))
    with pytest.raises(ValueError, match=r"overview\.tif: it is not one plane of the size"):
        read_matrix(tmp_path)


@pytest.mark.parametrize("axis", [0, 2])
def test_a_cube_saved_as_tiff_with_its_bands_first_or_last(tmp_path, axis):
    draw = np.random.default_rng(0)
    pixels = draw.poisson(900 * draw.random((14 * 11, 3)) @ draw.random((3, 20))).astype("u2")
    cube = np.moveaxis(pixels.reshape(14, 11, 20), 2, axis)
    pytest.importorskip("tifffile").imwrite(tmp_path / "a.tif", cube)
    assert_array_equal(read_matrix(tmp_path / "a.tif").values, pixels)
    assert read_matrix(tmp_path / "a.tif", band_axis=1).shape[1] == cube.shape[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (csv({"x": AXIS + 300, "y": X[0]}), "odd.csv does not have the axis of a.csv"),
        (csv({"x": 400 + 0.5 * np.arange(75), "y": 1}), "does not have the axis"),
        (csv(X), "odd.csv: it holds a whole table"),
        ("nothing", "odd.csv: it holds no numbers"),
    ],
)
def test_a_file_that_does_not_fit_its_folder_is_named(tmp_path, text, message):
    for i, name in enumerate("abc"):
        (tmp_path / f"{name}.csv").write_text(csv({"x": AXIS, "y": X[i], "twice": 2 * X[i]}))
    (tmp_path / "odd.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        read_matrix(tmp_path)
    assert_array_equal(read_matrix(tmp_path, "twice", drop="odd.csv").values, 2 * X[:3])
