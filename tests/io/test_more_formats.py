"""Cubes, TIFF, R data, BIOM, loom, old workbooks, and the corners of MATLAB and Matrix Market."""

import io
import json
import pickle
import struct
import warnings
import wave
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
from numpy.testing import assert_array_equal
from scipy import sparse
from scipy.io.matlab import MatlabObject

from tensor_mmv import read_matrix

rng = np.random.default_rng(0)
X = rng.poisson(1.5, (12, 5)).astype(float)
CELLS, GENES = [f"cell{i}" for i in range(12)], [f"gène{j}" for j in range(5)]
PIXELS = rng.poisson(rng.dirichlet([0.5] * 3, 14 * 11) @ rng.uniform(0, 900, (3, 20)))
CUBE = PIXELS.reshape(14, 11, 20).astype(np.uint16)
R_FILES = Path(__file__).parent / "r_files"


def dense(values):
    return values.toarray() if sparse.issparse(values) else np.asarray(values)


def write_hdf5(path, arrays, **options):
    with pytest.importorskip("h5py").File(path, "w", **options) as root:
        for name, array in arrays.items():
            root[name] = array
            root[name].attrs["MATLAB_class"] = np.bytes_("double")


def write_v73(path, array, text=b"MATLAB 7.3 MAT-file"):
    write_hdf5(path, {"V": array.T}, userblock_size=512)
    with open(path, "r+b") as stream:
        stream.write(text.ljust(124) + b"\x00\x02IM")


CUBES = {
    "c.npy": np.save,
    "fortran.npy": lambda path, cube: np.save(path, np.asfortranarray(cube)),
    "extra axis.npy": lambda path, cube: np.save(path, cube[None]),
    "cube.npz": lambda path, cube: np.savez(path, cube=cube, bands=np.arange(20)),
    "v5.mat": lambda path, cube: scipy.io.savemat(path, {"cube": cube}),
    "v73.mat": write_v73,
    "cube.h5": lambda path, cube: write_hdf5(path, {"scan/cube": cube}),
    "cube.zarr": lambda path, cube: pytest.importorskip("zarr").save_array(path, cube),
}


@pytest.mark.parametrize("name", CUBES)
@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("axis", [0, 1, 2])
def test_cubes_are_unfolded(tmp_path, name, lazy, axis):
    CUBES[name](path := tmp_path / name, np.moveaxis(CUBE, 2, axis))
    options = {"lazy": lazy, "band_axis": 1 if axis == 1 else None}
    matrix = read_matrix(path, **options)
    assert matrix.image_shape == (14, 11)
    values = pickle.loads(pickle.dumps(matrix.values))
    for part in (slice(None), slice(5, 30), slice(11, 22), slice(3, 3)):
        assert_array_equal(values[part], PIXELS[part])
    turned = read_matrix(path, samples="columns", **options)
    assert turned.image_shape is None
    assert_array_equal(turned.values[2:7], PIXELS.T[2:7])


def write_planes(tifffile, path, planes):
    for plane in planes:
        tifffile.imwrite(path, plane, append=True)


STACKS = {
    "pages": lambda t, path, planes: t.imwrite(path, planes, metadata=None),
    "one by one": write_planes,
    "ImageJ": lambda t, path, planes: t.imwrite(path, planes.reshape(4, 5, 14, 11), imagej=True),
    "OME": lambda t, path, planes: t.imwrite(path, planes, ome=True),
    "big, LZW": lambda t, path, planes: t.imwrite(path, planes, bigtiff=True, compression="lzw"),
    "interleaved": lambda t, path, _: t.imwrite(
        path, CUBE, photometric="minisblack", planarconfig="contig", byteorder=">"
    ),
}


@pytest.mark.parametrize("form", STACKS)
def test_tiff_stacks_and_their_cuts(tmp_path, form):
    STACKS[form](
        pytest.importorskip("tifffile"), path := tmp_path / "a.tif", np.moveaxis(CUBE, 2, 0)
    )
    matrix, whole = read_matrix(path), path.read_bytes()
    assert_array_equal(matrix.values, PIXELS)
    assert matrix.image_shape == (14, 11)
    for size in range(5, len(whole) * 8 // 10, len(whole) // 25):
        path.write_bytes(whole[:size])
        with pytest.raises(ValueError, match="truncated"):
            read_matrix(path)


R_MATRIX = np.fromfunction(
    lambda i, j: (7 * (i + 1) + (j + 1) ** 2 * (i + 1) + 3 * (j + 1)) % 11, (12, 5)
)


@pytest.mark.parametrize(
    ("name", "key", "expected"),
    [
        *[(f"{name}.rds", None, R_MATRIX) for name in ("matrix", "ascii", "frame", "nested")],
        *[(f"{name}.rds", None, R_MATRIX) for name in ("dgC", "dgT", "object", "long")],
        ("dsC.rds", None, R_MATRIX.T @ R_MATRIX),
        ("logical.rds", None, np.where(R_MATRIX == 0, np.nan, R_MATRIX > 3)),
        ("two.rda", "S", R_MATRIX),
        ("two.rda", "frame", R_MATRIX),
    ],
)
def test_files_that_r_wrote(read, name, key, expected):
    pytest.importorskip("rdata")
    matrix = read_matrix(R_FILES / name, key)
    assert_array_equal(dense(matrix.values), expected)
    assert matrix.feature_names == [f"gène{j + 1}" for j in range(5)]
    assert matrix.sample_names[1] == ("gène2" if name == "dsC.rds" else "cell2")
    assert sparse.issparse(matrix.values) == (name.startswith(("d", "object")) or key == "S")
    with pytest.raises(ValueError, match="truncated"):
        read((R_FILES / name).read_bytes()[:-30], key=key)


@pytest.mark.parametrize("layout", ["sparse", "dense"])
def test_biom_1(read, layout):
    triplets = [[j, i, X[i, j]] for i, j in np.argwhere(X).tolist()]
    table = {"rows": [{"id": g} for g in GENES], "columns": [{"id": c} for c in CELLS]}
    table |= {"matrix_type": layout, "data": triplets if layout == "sparse" else X.T.tolist()}
    matrix = read(json.dumps(table, indent=1), "a.biom")
    assert_array_equal(dense(matrix.values), X)
    assert (matrix.sample_names, matrix.feature_names) == (CELLS, GENES)
    with pytest.raises(ValueError, match="JSON, but no BIOM"):
        read('{"rows": []}')


@pytest.mark.parametrize("lazy", [False, True])
def test_biom_2(tmp_path, lazy):
    parts = {
        f"sample/matrix/{p}": getattr(sparse.csr_array(X), p) for p in ("data", "indices", "indptr")
    }
    write_hdf5(path := tmp_path / "a.biom", parts | {"sample/ids": CELLS, "observation/ids": GENES})
    matrix = read_matrix(path, lazy=lazy)
    assert_array_equal(dense(matrix.values), X)
    assert (matrix.sample_names, matrix.feature_names) == (CELLS, GENES)


def test_a_square_loom_file_with_layers(tmp_path):
    names = {"row_attrs/Accession": [*"abcde"], "row_attrs/Gene": GENES, "col_attrs/obs": CELLS[:5]}
    write_hdf5(
        path := tmp_path / "a.loom", {"matrix": X[:5].T, "layers/spliced": X[5:10].T} | names
    )
    for key, expected in ((None, X[:5]), ("spliced", X[5:10])):
        matrix = read_matrix(path, key)
        assert_array_equal(matrix.values, expected)
        assert (matrix.sample_names, matrix.feature_names) == (CELLS[:5], GENES)


def test_xls_and_ods(tmp_path):
    pytest.importorskip("python_calamine"), pytest.importorskip("odf")
    pd.DataFrame(X, CELLS, GENES).to_excel(tmp_path / "a.ods", engine="odf", startrow=2, startcol=1)
    book = pytest.importorskip("xlwt").Workbook()
    sheet = book.add_sheet("counts")
    for i, row in enumerate([["", *GENES], *([c, *r] for c, r in zip(CELLS, X, strict=True))]):
        for j, cell in enumerate(row):
            sheet.write(i + 2, j, cell)
    book.save(tmp_path / "a.xls")
    for name in ("a.ods", "a.xls"):
        matrix = read_matrix(tmp_path / name)
        assert_array_equal(matrix.values, X)
        assert (matrix.sample_names, matrix.feature_names) == (CELLS, GENES)
        assert "Column names come from sheet row 3." in matrix.notes


def test_far_cells_of_a_workbook_cost_nothing(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    book = openpyxl.Workbook()
    for row in X.tolist():
        book.active.append(row)
    book.active.cell(1_000_000, 16_384).font = openpyxl.styles.Font(bold=True)
    book.save(path := tmp_path / "a.xlsx")
    assert_array_equal(read_matrix(path).values, X)
    book.active.cell(1_000_000, 16_384).value = 1
    book.save(path)
    with pytest.raises(ValueError, match="column XFD and row 1000000"):
        read_matrix(path)


def test_threads_leave_the_warning_filters_alone(tmp_path):
    pytest.importorskip("openpyxl")
    pd.DataFrame(X).to_excel(tmp_path / "a.xlsx")
    pytest.importorskip("spectral.io.envi").save_image(str(tmp_path / "a.hdr"), CUBE)
    paths = [tmp_path / "a.xlsx", tmp_path / "a.hdr"]
    list(map(read_matrix, paths))
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(read_matrix, paths * 10))
    assert warnings.filters == before


@pytest.mark.parametrize("layout", [np.asarray, sparse.csc_matrix])
def test_matlab_v4(read, layout):
    scipy.io.savemat(stream := io.BytesIO(), {"t": X[0], "D": layout(X), "s": "text"}, format="4")
    assert_array_equal(dense(read(stream.getvalue(), "no extension").values), X)
    with pytest.raises(ValueError, match="truncated"):
        read(stream.getvalue()[:300], "a.mat")


def cells(*rows):
    array = np.empty((len(rows), len(rows[0])), dtype=object)
    for i, j in np.ndindex(array.shape):
        array[i, j] = rows[i][j]
    return array


@pytest.mark.parametrize(
    ("fields", "features"),
    [
        (
            {"data": X, "date": np.arange(6.0), "label": cells([np.array(CELLS), ""], ["", ""])}
            | {"axisscale": cells([np.empty(0), ""], [np.arange(400.0, 405), "nm"])},
            ["400", "401", "402", "403", "404"],
        ),
        (
            {"data": cells([X[:, [j]] for j in range(5)]), "varnames": cells([*"abcde"])}
            | {"obsnames": cells(CELLS)},
            [*"abcde"],
        ),
    ],
    ids=["Eigenvector", "Statistics Toolbox"],
)
def test_matlab_dataset_objects(tmp_path, fields, features):
    record = np.empty((1, 1), [(name, object) for name in fields])
    record[0, 0] = tuple(fields.values())
    scipy.io.savemat(tmp_path / "a.mat", {"spec": MatlabObject(record, "dataset")})
    for key in (None, "spec"):
        matrix = read_matrix(tmp_path / "a.mat", key)
        assert_array_equal(matrix.values, X)
        assert (matrix.sample_names, matrix.feature_names) == (CELLS, features)


@pytest.mark.parametrize("packed", [False, True])
def test_a_matlab_string_beside_the_matrix(read, packed):
    def element(kind, *parts):
        body = b"".join(parts)
        return struct.pack("<II", kind, len(body)) + body + bytes(-len(body) % 8)

    texts = [element(1, text) for text in (b"title", b"MCOS", b"string")]
    string = element(14, element(6, struct.pack("<II", 17, 0)), *texts, element(14))
    scipy.io.savemat(stream := io.BytesIO(), {"V": X}, do_compression=packed)
    header, variable = stream.getvalue()[:128], stream.getvalue()[128:]
    for content in (header + string + variable, header + variable + string):
        assert_array_equal(read(content, "a.mat").values, X)
    with pytest.raises(ValueError, match="MATLAB alone can read"):
        read(header + string, "a.mat")


def test_an_hdf5_mat_file_that_calls_itself_7_0(tmp_path):
    write_v73(tmp_path / "a.mat", X, b"MATLAB 7.0 MAT-file, HDF5 schema 0.05")
    assert_array_equal(read_matrix(tmp_path / "a.mat").values, X)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("coordinate integer general\n2 2 2\n1 1 1e+05\n2 2 2.75\n", [[1e5, 0], [0, 2.75]]),
        (
            "coordinate real general\r\n% a\r\n\r\n2 2 1\r\n 1\t2  +1.5D+03 \r\n",
            [[0, 1500], [0, 0]],
        ),
        ("coordinate pattern symmetric\n2 2 1\n2 1", [[0, 1], [1, 0]]),
        ("coordinate real general\n2 2 0\n", [[0, 0], [0, 0]]),
        ("array real symmetric\n2 2\n1\n2\n3\n", [[1, 2], [2, 3]]),
        ("array real skew-symmetric\n2 2\n4\n", [[0, -4], [4, 0]]),
        ("array real symmetric\n2 2\n1\n2\n", "declares 3 entries and holds 2"),
        ("array real skew-symmetric\n2 2\n4\n5\n6\n", "declares 1 entries and holds 3"),
        ("array real symmetric\n2 300\n" + "1\n" * 600, "not square"),
        ("coordinate real symmetric\n2 3 1\n1 3 1\n", "not square"),
        *[
            (f"coordinate real general\n2 2 1\n1 1 {v}\n", "damaged")
            for v in ("2,75", "2 75", "1.2.3", "1e")
        ],
        ("coordinate real general\n2 2 1\n1 1.5 2\n", "damaged"),
        ("coordinate real general\n2 2 1\n1 3 2\n", "damaged"),
    ],
)
def test_matrix_market_is_read_in_full_or_refused(read, text, expected):
    if isinstance(expected, str):
        with pytest.raises(ValueError, match=expected):
            read(f"%%MatrixMarket matrix {text}")
    else:
        assert_array_equal(dense(read(f"%%MatrixMarket matrix {text}").values), expected)


@pytest.mark.parametrize("n", [10**8, 10**11])
def test_a_sparse_matrix_that_was_never_written_is_refused(tmp_path, n):
    with pytest.importorskip("h5py").File(tmp_path / "a.h5", "w") as root:
        root.create_group("X").attrs.update({"encoding-type": "csr_matrix", "shape": (n, 50)})
        for name, size in (("data", n), ("indices", n), ("indptr", n + 1)):
            root.create_dataset(f"X/{name}", (size,), "i8", chunks=(10**5,))
    with pytest.raises(ValueError, match="none of it was written"):
        read_matrix(tmp_path / "a.h5")


def test_a_data_frame_in_anndata(tmp_path):
    data = pytest.importorskip("anndata").AnnData(X, obs=pd.DataFrame(index=CELLS))
    data.obsm["protein"] = (
        pd.DataFrame(2 * X, CELLS, GENES).astype({GENES[0]: "Int64"}).assign(a="b")
    )
    data.write_h5ad(path := tmp_path / "a.h5ad")
    matrix = read_matrix(path, "obsm/protein")
    assert_array_equal(matrix.values, 2 * X)
    assert (matrix.sample_names, matrix.feature_names) == (CELLS, GENES)
    with pytest.raises(ValueError, match="a group, not a matrix"):
        read_matrix(path, "obsm")


def test_audio_is_sent_to_a_recipe_that_works(read, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with wave.open("sound.wav", "wb") as sound:
        sound.setparams((2, 2, 8000, 0, "NONE", ""))
        sound.writeframes((9000 * np.sin(np.arange(16000).repeat(2) * np.pi / 4)).astype("<i2"))
    for content in (Path("sound.wav").read_bytes(), b"fLaC\0\0\0", b"OggS\0\2", b"ID3\4\0\0"):
        with pytest.raises(ValueError, match=r'spectrogram.*"Audio" in docs/formats\.md'):
            read(content)
    page = (Path(__file__).parents[2] / "docs/formats.md").read_text(encoding="utf-8")
    exec(page.partition("## Audio")[2].partition("```python")[2].partition("```")[0], {})
    assert read_matrix("sound.npy").values.sum(axis=0).argmax() == 1024 // 8
    assert read("ID3,ID4\n5,2\n3,9\n").feature_names == ["ID3", "ID4"]


def test_anndata_whose_absent_x_is_an_empty_dataset(tmp_path):
    h5py, anndata = pytest.importorskip("h5py"), pytest.importorskip("anndata")
    anndata.AnnData(X, layers={"counts": X}).write_h5ad(tmp_path / "a.h5ad")
    with h5py.File(tmp_path / "a.h5ad", "a") as root:
        del root["X"]
        root["X"] = h5py.Empty("f")
    assert_array_equal(read_matrix(tmp_path / "a.h5ad").values, X)
