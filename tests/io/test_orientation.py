"""Where a file settles which axis holds the samples, they are the samples."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
import scipy.io
from numpy.testing import assert_array_equal

from tensor_mmv import read_matrix

rng = np.random.default_rng(0)
X = rng.poisson(rng.gamma(1, 30, (7, 3)) @ rng.random((3, 96)))
SAMPLES = ["oak", "elm", "ash", "fir", "yew", "box", "bay"]
CHANGES = list(product("ACGT", ["CA", "CG", "CT", "TA", "TC", "TG"], "ACGT"))
SPELLINGS = ["{l}[{a}>{b}]{r}", "{l}{a}{r}>{l}{b}{r}", "{l}.{a}.{b}.{r}", "{a}{b}{l}{r}"]
SPELLINGS += ["{l}[{a}->{b}]{r}", "{l}{a}{r}_{l}{b}{r}", "{a}{b} {l}.{r}", "{a}to{b}_{l}{a}{r}"]
LABELS = [[form.format(l=l, a=a, b=b, r=r) for l, (a, b), r in CHANGES] for form in SPELLINGS]  # noqa: E741
LABELS += [
    [form.format(i) for i in range(96)]
    for form in ("DEL_C_1_{}", "X1.Ins.T.{}", "2:het:{}Mb", "k__Bacteria; p__P{}", "Bacteria;F{}")
]


def table(before, names=SAMPLES, after=()):
    parts = [
        pd.DataFrame(before),
        pd.DataFrame(X.T, columns=names),
        pd.DataFrame(dict(after), range(96)),
    ]
    return pd.concat(parts, axis=1).to_csv(index=False, sep="\t")


@pytest.mark.parametrize("labels", LABELS, ids=lambda labels: labels[0])
def test_rows_that_are_mutations_or_lineages(read, tmp_path, labels):
    assert_array_equal(read(table({"kind": labels})).values, X)
    np.savez(tmp_path / "a.npz", X=X.T, kinds=labels)
    assert_array_equal(read_matrix(tmp_path / "a.npz").values, X)


def test_barcodes_are_no_mutations(read):
    barcodes = ["".join(bases) for bases in product("ACGT", repeat=6)][:96]
    assert_array_equal(read(table({"well": barcodes})).values, X.T)


IDS = [f"f{i}" for i in range(96)]
PEAKS = {"row ID": rng.permutation(96) + 5, "row m/z": rng.uniform(90, 900, 96).round(4)}
PEAKS |= {"row retention time": rng.uniform(1, 9, 96).round(2)}
EXPORTS = {
    "BIOM": "# Constructed from biom file\n" + table({"#OTU ID": IDS}),
    "BIOM with numbers": table({"#OTU ID": PEAKS["row ID"]}, after={"taxonomy": "unknown"}),
    "QIIME 2": table({"Feature ID": IDS}),
    "MZmine": table(PEAKS, [f"{name} Peak area" for name in SAMPLES]),
    "MZmine, two quantities": table(
        PEAKS,
        [f"{name}.mzXML Peak height" for name in SAMPLES],
        {f"{name}.mzXML Peak RT": PEAKS["row retention time"] for name in SAMPLES},
    ),
    "mzmine 3": table({"id": PEAKS["row ID"]}, [f"datafile:{name}:area" for name in SAMPLES]),
    "XCMS": table({"name": IDS, "mzmed": PEAKS["row m/z"], "rtmed": PEAKS["row retention time"]}),
    "files": table({"gene": IDS}, [f"{name}.sorted.bam" for name in SAMPLES]),
}


@pytest.mark.parametrize("form", EXPORTS)
def test_exports_with_a_sample_in_each_column(read, form):
    assert_array_equal(read(EXPORTS[form]).values, X)
    assert_array_equal(read(EXPORTS[form], samples="rows").values, X.T)


def write_hdf5(path, arrays):
    with pytest.importorskip("h5py").File(path, "w") as root:
        root.update(arrays)


@pytest.mark.parametrize("sizes", [("nRow", "nCol"), ("H", "W"), ("lines", "samples")])
@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize(
    ("name", "write", "image"),
    [
        ("a.mat", scipy.io.savemat, (12, 8)),
        ("struct.mat", lambda path, arrays: scipy.io.savemat(path, {"scene": arrays}), (12, 8)),
        ("a.npz", lambda path, arrays: np.savez(path, **arrays), (8, 12)),
        ("a.h5", write_hdf5, (8, 12)),
    ],
)
def test_bands_by_pixels_beside_the_size_of_the_image(tmp_path, sizes, turned, name, write, image):
    write(path := tmp_path / name, {"V": X.T if turned else X, sizes[0]: 8, sizes[1]: 12.0, "L": 7})
    matrix = read_matrix(path)
    assert_array_equal(matrix.values, X.T)
    assert matrix.image_shape == image
    assert read_matrix(path, samples="columns" if turned else "rows").image_shape is None


@pytest.mark.parametrize("bands", [2, 5, 6, 7, 9])
@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("axis", [0, 2])
def test_a_cube_of_few_bands(tmp_path, bands, smooth, axis):
    line, column = np.indices((24, 18)).reshape(2, -1, 1)
    weights = 1 + np.sin(line / [5, 7, 9, 4] + column / [8, 3, 5, 9])
    weights = weights if smooth else rng.random(weights.shape)
    pixels = (900 * weights @ rng.random((4, bands)) + rng.random((432, bands))).astype("f4")
    cube = np.moveaxis(pixels.reshape(24, 18, bands), 2, axis)
    pytest.importorskip("tifffile").imwrite(tmp_path / "a.tif", cube)
    np.save(tmp_path / "a.npy", cube)
    # Without a format's order, an axis of two is too short to show patterns.
    for name in ("a.tif", "a.npy")[: 1 if (bands, axis) == (2, 0) else 2]:
        matrix = read_matrix(tmp_path / name)
        assert_array_equal(matrix.values, pixels)
        assert "--band-axis" in matrix.notes[1]
