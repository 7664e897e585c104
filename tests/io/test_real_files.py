"""Other people's files read as the usual libraries read them."""

import numpy as np
import pytest
from scipy import sparse

from tensor_mmv import read_matrix

# File, key, samples by features, sum, and whether it is sparse.
FILES = [
    ("gct12_dlbcl.gct", None, (3, 5), 2471.36, False),
    ("gct12_padded.gct", None, (5, 10), 387.954, False),
    ("gct13_p100.gct", None, (96, 96), -16065.2, False),
    ("r_table_pbmc.txt", None, (230, 80), 19633, False),
    ("numeric_header_spectra.csv", None, (21, 1047), -12768.4, False),
    ("bom_semicolon_tecator.csv", None, (43, 100), 13621.2, False),
    ("catalog_two_labels.csv", None, (9, 96), 113144, False),
    ("catalog_sbs96.txt", None, (21, 96), 183916, False),
    ("xlsx_small.xlsx", None, (3, 2), 15, False),
    ("xlsx_dbs_signatures.xlsx", "mm10", (78, 11), 11, False),
    ("mat5_breast21.mat", None, (21, 96), 183916, False),
    ("mat5_raman.mat", "W", (2478, 5), 3.49154e6, False),
    ("mat5_raman.mat", "H", (5, 151), 151, False),
    ("mat5_sparse_classic.mat", None, (7094, 41681), 304080, True),
    ("mat73_dense.mat", "var2", (128, 128), 8232.02, False),
    ("mat73_sparse.mat", "sparse_random", (3, 3), 24, True),
    ("mat73_sparse.mat", "sparse_eye", (20, 20), 20, True),
    ("mat73_sparse.mat", "sparse_zeros", (20, 20), 0, True),
    ("10x_v3", None, (1107, 507), 41549, True),
    ("10x_v3.h5", None, (1107, 507), 41549, True),
    ("10x_v2.h5", None, (12, 343), 12, True),
    ("h5ad_sparse.h5ad", None, (50, 100), 4791.22, True),
    ("h5ad_sparse.h5ad", "counts", (50, 100), 9805, True),
    ("h5ad_sparse.h5ad", "csc_counts", (50, 100), 9805, True),
    ("h5ad_sparse.h5ad", "dense_counts", (50, 100), 9805, False),
    ("envi_bil", None, (100, 425), 111813, False),
    ("envi_bsq.hdr", None, (750, 11), 2.85300e11, False),
]


@pytest.mark.parametrize(("name", "key", "shape", "total", "is_sparse"), FILES)
def test_shape_and_sum(formats_dir, name, key, shape, total, is_sparse):
    values = read_matrix(formats_dir / name, key).values
    assert (values.shape, sparse.issparse(values)) == (shape, is_sparse)
    entries = values.data if is_sparse else values
    assert np.nansum(entries, dtype=float) == pytest.approx(total, rel=5e-6)


@pytest.mark.parametrize(
    ("name", "key", "total"),
    [
        ("gct13_p100.gct", None, 106.150),
        ("xlsx_dbs_signatures.xlsx", "GRCh37", 0.312109),
        ("mat73_dense.mat", "var1", 65.8612),
        ("mat73_sparse.mat", "sparse_random", 6),
        ("envi_bil.hdr", None, 1022.82),
        ("envi_bsq", None, 3.80042e8),
    ],
)
def test_first_stored_row(formats_dir, name, key, total):
    values = read_matrix(formats_dir / name, key, samples="rows").values
    assert values[:1].sum() == pytest.approx(total, rel=5e-6)


def test_dropping_the_response(formats_dir):
    matrix = read_matrix(formats_dir / "bom_semicolon_tecator.csv", drop="Fat")
    assert matrix.values.sum() == pytest.approx(13621.2, rel=5e-6)
    assert (matrix.feature_names[0], matrix.sample_names[0]) == ("850", "V1")


@pytest.mark.parametrize("lazy", [False, True])
def test_both_10x_forms_agree(formats_dir, lazy):
    folder = read_matrix(formats_dir / "10x_v3")
    single = read_matrix(formats_dir / "10x_v3.h5", lazy=lazy)
    assert (folder.values[5:900] != single.values[5:900]).nnz == 0
    assert folder.sample_names == single.sample_names
    assert folder.feature_names == single.feature_names


@pytest.mark.parametrize(
    ("name", "key", "message"),
    [
        ("h5ad_no_x.h5ad", None, "no X and no layers"),
        ("mat5_raman.mat", None, "--key: H"),
        ("xlsx_dbs_signatures.xlsx", None, "GRCh37.*GRCh38.*mm9.*mm10"),
        ("mat73_sparse.mat", "sparse_complex", "complex"),
        ("mat73_sparse.mat", "sparse_empty", "empty"),
    ],
)
def test_refusals(formats_dir, name, key, message):
    with pytest.raises(ValueError, match=message):
        read_matrix(formats_dir / name, key)


def test_known_matrices_need_no_key(data_dir):
    paths = sorted(data_dir.glob("*.npz"))
    assert paths
    for path in paths:
        with np.load(path) as arrays:
            np.testing.assert_array_equal(read_matrix(path).values, arrays["X"])
