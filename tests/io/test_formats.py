"""Each binary format, written by its usual library, and its damaged forms."""

import gzip
import pickle
import sys

import numpy as np
import pandas as pd
import pytest
import scipy.io
from numpy.testing import assert_array_equal
from scipy import sparse

from tensor_mmv import read_matrix
from tensor_mmv.errors import TooLargeError

X = np.random.default_rng(0).poisson(1.5, (12, 5)).astype(float)
CELLS, GENES = [f"cell{i}" for i in range(12)], [f"gène{j}" for j in range(5)]
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:anndata", "ignore::UserWarning:zarr")


def dense(values):
    return values.toarray() if sparse.issparse(values) else np.asarray(values)


def annotated(X=None, **parts):
    anndata = pytest.importorskip("anndata")
    names = {"obs": pd.DataFrame(index=CELLS), "var": pd.DataFrame(index=GENES)}
    return anndata.AnnData(X, **names, **parts)


def write_hdf5(path):
    with pytest.importorskip("h5py").File(path, "w") as root:
        root.create_dataset("run/values", data=X.astype(">u2"), chunks=(4, 2), compression="gzip")
        root["run/time"] = np.arange(12.0)


def write_v73(path):
    with pytest.importorskip("h5py").File(path, "w", userblock_size=512) as root:
        root.create_dataset("V", data=X.T).attrs["MATLAB_class"] = np.bytes_("double")
    with open(path, "r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")


def write_envi(path, interleave, cube=X.reshape(4, 3, 5), **metadata):  # noqa: B008
    envi = pytest.importorskip("spectral.io.envi")
    envi.save_image(
        str(path), cube, dtype=np.int16, interleave=interleave, byteorder=1, metadata=metadata
    )


def write_zarr_group(path):
    pytest.importorskip("zarr").open_group(path, mode="w").create_array("a/b", data=X)


def write_parquet(path):
    pytest.importorskip("pyarrow")
    pd.DataFrame(X, CELLS, GENES).to_parquet(path)


ON_DISK = {
    "c.npy": lambda path: np.save(path, X.astype(np.uint8)),
    "fortran.npy": lambda path: np.save(path, np.asfortranarray(X, dtype=">f4")),
    "plain.h5": write_hdf5,
    "v73.mat": write_v73,
    "dense.h5ad": lambda path: annotated(X).write_h5ad(path),
    "csr.h5ad": lambda path: annotated(sparse.csr_matrix(X)).write_h5ad(path),
    "csc.h5ad": lambda path: annotated(sparse.csc_matrix(X)).write_h5ad(path),
    "layer.h5ad": lambda path: annotated(layers={"n": sparse.csr_matrix(X)}).write_h5ad(path),
    "cells.zarr": lambda path: annotated(sparse.csr_matrix(X)).write_zarr(path),
    "array.zarr": lambda path: pytest.importorskip("zarr").save_array(path, X),
    "group.zarr": write_zarr_group,
    "bil.hdr": lambda path: write_envi(path, "bil"),
    "bip.hdr": lambda path: write_envi(path, "bip"),
    "bsq.hdr": lambda path: write_envi(path, "bsq"),
}
WRITERS = ON_DISK | {
    "one.npz": lambda path: np.savez_compressed(path, data=X, y=X[:, 0], genes=GENES),
    "csc.npz": lambda path: sparse.save_npz(path, sparse.csc_array(X)),
    "coo.npz": lambda path: sparse.save_npz(path, sparse.coo_matrix(X)),
    "v5.mat": lambda path: scipy.io.savemat(path, {"V": X, "n": 3, "title": "text"}),
    "struct.mat": lambda path: scipy.io.savemat(path, {"set": {"V": X, "title": "text"}}),
    "csc.mat": lambda path: scipy.io.savemat(path, {"V": sparse.csc_array(X)}),
    "array.mtx": lambda path: scipy.io.mmwrite(path, X),
    "coo.mtx": lambda path: scipy.io.mmwrite(path, sparse.coo_array(X)),
    "frame.parquet": write_parquet,
    "frame.xlsx": lambda path: (
        pytest.importorskip("openpyxl") and pd.DataFrame(X, CELLS, GENES).to_excel(path)
    ),
}
SINGLE_FILES = [name for name in WRITERS if not name.endswith((".zarr", ".hdr"))]


@pytest.fixture
def path(tmp_path, name):
    WRITERS[name](tmp_path / name)
    return tmp_path / name


@pytest.mark.parametrize("name", WRITERS)
def test_values_sparsity_and_names(path, name):
    matrix = read_matrix(path)
    assert_array_equal(dense(matrix.values), X)
    assert matrix.values.dtype.kind == "f"
    is_sparse = name.startswith(("csr", "csc", "coo", "layer", "cells"))
    assert type(matrix.values) is (sparse.csr_array if is_sparse else np.ndarray)
    if name.startswith(("frame", "cells")) or name.endswith("h5ad"):
        assert (matrix.sample_names, matrix.feature_names) == (CELLS, GENES)
    assert_array_equal(dense(read_matrix(path, samples="columns").values), X.T)


@pytest.mark.parametrize("name", SINGLE_FILES)
def test_the_content_tells_the_format(path):
    packed = path.with_name("no extension")
    packed.write_bytes(gzip.compress(path.read_bytes()))
    assert_array_equal(dense(read_matrix(packed).values), X)


@pytest.mark.parametrize("name", SINGLE_FILES)
def test_truncated_and_wrong_files_get_one_line(path):
    whole = path.read_bytes()
    for content in (b"", whole[:9], whole[: len(whole) // 2], whole[:-40], b"a,b\n1,2\n3,4\n"):
        path.write_bytes(content)
        with pytest.raises(ValueError, match=rf"\A[^\n]*{path.name}: [^\n]+\Z"):
            read_matrix(path)


@pytest.mark.parametrize("name", ON_DISK)
@pytest.mark.parametrize("samples", ["rows", "columns"])
def test_on_disk_slices_match_the_loaded_matrix(path, name, samples):
    drop = [GENES[1], CELLS[4]] if "h5ad" in name or "cells" in name else ["2"]
    loaded = read_matrix(path, samples=samples, drop=drop).values
    values = read_matrix(path, samples=samples, drop=drop, lazy=True).values
    assert values.shape == loaded.shape
    assert values.dtype == loaded.dtype
    wrong_way = sparse.issparse(loaded) and (samples == "columns") != name.startswith("csc")
    assert sparse.issparse(values) == wrong_way
    assert not isinstance(values, np.ndarray)
    values = pickle.loads(pickle.dumps(values))
    assert sparse.issparse(values[:2]) == sparse.issparse(loaded)
    for part in map(slice, (0, 1, 2, 2, 3, 2, 0), (1, 3, 2, 8, 99, 3, None)):
        assert_array_equal(dense(values[part]), dense(loaded)[part])
    assert_array_equal(dense(values), dense(loaded))


def test_a_large_file_stays_on_disk_and_pickles_as_its_path(tmp_path):
    stored = np.lib.format.open_memmap(tmp_path / "large.npy", "w+", np.uint8, (400_000, 100))
    stored[-1] = 7
    del stored
    values = read_matrix(tmp_path / "large.npy").values
    assert len(pickle.dumps(values)) < 1000
    assert_array_equal(values[399_999:], np.full((1, 100), 7))


def test_several_matrices_are_listed(tmp_path):
    np.savez(tmp_path / "two.npz", a=X, b=X.T)
    with pytest.raises(ValueError, match=r"--key: a \(12 × 5\), b \(5 × 12\)"):
        read_matrix(tmp_path / "two.npz")
    with pytest.raises(ValueError, match="no array named 'c'"):
        read_matrix(tmp_path / "two.npz", key="c")
    assert_array_equal(read_matrix(tmp_path / "two.npz", key="b").values, X.T)


def test_anndata_layers_and_raw(tmp_path):
    data = annotated(X, layers={"twice": 2 * X}, obsm={"X_pca": X[:, :2]})
    data.raw = data
    data[:, :3].copy().write_h5ad(path := tmp_path / "cells.h5ad")
    assert "twice (12 × 3)" in read_matrix(path).notes[1]
    assert_array_equal(read_matrix(path, key="twice").values, 2 * X[:, :3])
    assert_array_equal(read_matrix(path, key="layers/twice").values, 2 * X[:, :3])
    assert read_matrix(path, key="raw").feature_names == GENES
    assert read_matrix(path, key="obsm/X_pca").sample_names == CELLS


@pytest.mark.parametrize(
    ("layout", "samples"), [(sparse.csc_array, "rows"), (sparse.csr_array, "columns")]
)
def test_a_sparse_matrix_beyond_memory_is_sliced_across(tmp_path, monkeypatch, layout, samples):
    annotated(layout(X)).write_h5ad(path := tmp_path / "cells.h5ad")
    monkeypatch.setattr("tensor_mmv.io.stores.available_memory", lambda: 20 * np.count_nonzero(X))
    monkeypatch.setattr("tensor_mmv.io.stores.BLOCK_ENTRIES", 15)
    values = pickle.loads(pickle.dumps(read_matrix(path, samples=samples, lazy=True).values))
    expected = X if samples == "rows" else X.T
    assert not sparse.issparse(values)
    for start, stop in [(0, 1), (1, 2), (1, 4), (0, 12), (4, 5), (3, 3)]:
        assert_array_equal(values[start:stop].toarray(), expected[start:stop])


def test_10x_files_with_a_prefix_and_two_feature_types(tmp_path):
    scipy.io.mmwrite(tmp_path / "GSM1_matrix.mtx", sparse.coo_array(X.T))
    (tmp_path / "GSM1_barcodes.tsv").write_text("\n".join(CELLS))
    types = ["Gene Expression"] * 3 + ["Antibody Capture"] * 2
    lines = [f"ID{j}\t{GENES[j]}\t{types[j]}\n" for j in range(5)]
    (tmp_path / "GSM1_features.tsv").write_text("".join(lines), encoding="utf-8")
    for path in (tmp_path, tmp_path / "GSM1_matrix.mtx"):
        matrix = read_matrix(path)
        assert_array_equal(matrix.values.toarray(), X[:, :3])
        assert (matrix.sample_names, matrix.feature_names) == (CELLS, GENES[:3])
    assert read_matrix(tmp_path, key="Antibody Capture").feature_names == GENES[3:]
    (tmp_path / "GSM1_barcodes.tsv").write_text("\n".join(CELLS[1:]))
    with pytest.raises(ValueError, match=r"barcodes\.tsv has 11"):
        read_matrix(tmp_path)


@pytest.mark.parametrize("lazy", [False, True])
def test_envi_ignore_value_and_bad_bands(tmp_path, lazy):
    cube = X.copy()
    cube[0] = cube[5, 2] = -9999
    header = {"data ignore value": -9999, "bbl": [1, 1, 1, 0, 1], "wavelength": [4, 5, 6, 7, 8]}
    write_envi(tmp_path / "cube.hdr", "bil", cube.reshape(4, 3, 5), **header)
    matrix = read_matrix(tmp_path / "cube.img", lazy=lazy)
    assert_array_equal(matrix.values, np.where(cube < 0, np.nan, cube)[1:, [0, 1, 2, 4]])
    assert matrix.feature_names == ["4", "5", "6", "8"]
    (tmp_path / "cube.img").write_bytes(bytes(100))
    with pytest.raises(ValueError, match=r"declares 120 bytes.*truncated"):
        read_matrix(tmp_path / "cube.hdr")


def test_gct_checks_its_declared_size(tmp_path):
    text = "#1.2\n{}\t2\nName\tDescription\ts1\ts2\ng1\t7\t1\t2\ng2\t8\t3\t4\n"
    (path := tmp_path / "genes.gct").write_text(text.format(2))
    assert read_matrix(path).values.tolist() == [[1, 3], [2, 4]]
    path.write_text(text.format(10**12))
    with pytest.raises(ValueError, match="truncated"):
        read_matrix(path)


def test_parquet_labels_nulls_and_drop(tmp_path):
    pytest.importorskip("pyarrow")
    frame = pd.DataFrame(X, columns=GENES).astype("Int64").assign(batch="b", y=1.5)
    frame.iloc[3, 1] = pd.NA
    frame.iloc[1:].set_axis(np.arange(11) ** 2).to_parquet(tmp_path / "frame.parquet")
    matrix = read_matrix(tmp_path / "frame.parquet", drop="y")
    assert (matrix.feature_names, matrix.sample_names[3], matrix.n_missing) == (GENES, "9", 1)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


def test_nothing_is_unpickled(tmp_path):
    objects = np.array([[Trap(tmp_path / "ran")] * 2] * 2)
    np.save(tmp_path / "a.npy", objects)
    np.savez(tmp_path / "a.npz", X=objects)
    (tmp_path / "a.pkl").write_bytes(pickle.dumps(objects))
    for name in ("a.npy", "a.npz", "a.pkl"):
        with pytest.raises(ValueError, match="unpickled"):
            read_matrix(tmp_path / name)
    assert not (tmp_path / "ran").exists()


def test_a_zarr_array_with_the_pickle_codec_is_refused(tmp_path):
    zarr, codecs = pytest.importorskip("zarr"), pytest.importorskip("numcodecs")
    path = tmp_path / "a.zarr"
    zarr.create_array(path, shape=(2, 2), dtype="f8", zarr_format=2, compressors=codecs.Pickle())
    with pytest.raises(ValueError, match="pickle"):
        read_matrix(path)


@pytest.mark.parametrize(
    "size",
    ["coordinate real general\n9000000000000 5 1\n1 1 1", "array real general\n9000000 9000000"],
)
def test_a_declared_size_beyond_memory_is_refused(tmp_path, size):
    (tmp_path / "huge.mtx").write_text(f"%%MatrixMarket matrix {size}\n")
    with pytest.raises(TooLargeError, match="GB of memory"):
        read_matrix(tmp_path / "huge.mtx")


def test_a_huge_array_that_was_never_written_is_refused(tmp_path):
    with pytest.importorskip("h5py").File(tmp_path / "a.h5", "w") as root:
        root.create_dataset("X", (10**12, 100), "f8", chunks=(100, 100))[0] = 1
    pytest.importorskip("zarr").zeros((10**12, 100), chunks=(100, 100), store=tmp_path / "a.zarr")
    for name in ("a.h5", "a.zarr"):
        with pytest.raises(TooLargeError, match="none of it was written"):
            read_matrix(tmp_path / name)


def test_sparse_indices_out_of_range_are_refused(tmp_path):
    parts = {"data": [1.0], "indices": [99], "indptr": [0, 1, 1]}
    np.savez(tmp_path / "bad.npz", format="csr", shape=(2, 2), **parts)
    with pytest.raises(ValueError, match="damaged"):
        read_matrix(tmp_path / "bad.npz")


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (X[0], "two dimensions"),
        (np.ones((2, 3, 4, 5)), "two dimensions"),
        (X * 1j, "complex"),
        (X[:0], "empty"),
    ],
)
def test_arrays_that_are_no_matrix(tmp_path, array, message):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(ValueError, match=message):
        read_matrix(tmp_path / "a.npy")


def test_other_things_at_the_path(tmp_path):
    (tmp_path / "noise.csv").write_bytes(np.random.default_rng(0).bytes(3000))
    (tmp_path / "page.csv").write_text("<!DOCTYPE html><p>404</p>")
    for name, message in {"noise.csv": "binary", "page.csv": "web page", "x": "no such"}.items():
        with pytest.raises(ValueError, match=message):
            read_matrix(tmp_path / name)
    with pytest.raises(ValueError, match="folder"):
        read_matrix(tmp_path)


@pytest.mark.parametrize(
    ("content", "module", "extra", "package"),
    [
        (b"\xd0\xcf\x11\xe0", "python_calamine", "excel", "python-calamine"),
        (b"RDX3\nX\n", "rdata.parser", "r", "rdata"),
        (b"II*\0", "tifffile", "tiff", "tifffile"),
        (b"\x89HDF\r\n\x1a\n", "h5py", "hdf5", "h5py"),
    ],
)
def test_a_missing_extra_gives_the_command(read, monkeypatch, content, module, extra, package):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf'pip install "\.\[{extra}\]".*pip install {package}'):
        read(content)
