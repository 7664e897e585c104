"""Values and names come back as the library that wrote them reads them, and stay text."""

import pickle
import zipfile
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tensor_mmv import read_matrix
from tensor_mmv.data.inputs import as_rows

X = np.random.default_rng(0).integers(0, 200, (12, 5)) / 4
GAPS = np.where(X < 5, np.nan, X)
PACKINGS = {
    "scaled": {"dtype": "int16", "scale_factor": 0.01, "add_offset": 20.0, "_FillValue": -32768},
    "bytes": {"dtype": "uint8", "scale_factor": 0.25, "_FillValue": 255},
    "a float's mark": {"dtype": "float32", "_FillValue": -999.9},
    "a missing value": {"dtype": "float64", "missing_value": -1.0, "_FillValue": None},
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("packing", PACKINGS)
@pytest.mark.parametrize("version", [2, 3])
def test_what_xarray_packed(tmp_path, packing, version):
    data = pytest.importorskip("xarray").Dataset({"v": (("sample", "band"), GAPS)})
    data.to_zarr(
        path := tmp_path / "a.zarr", encoding={"v": PACKINGS[packing]}, zarr_format=version
    )
    for lazy in (False, True):
        assert_allclose(pickle.loads(pickle.dumps(read_matrix(path, lazy=lazy).values)), GAPS)


@pytest.mark.parametrize("lazy", [False, True])
def test_a_packed_cube_in_hdf5(tmp_path, lazy):
    with pytest.importorskip("h5py").File(path := tmp_path / "a.nc", "w") as root:
        codes = np.nan_to_num(4 * GAPS, nan=255).astype("u1").view("i1").reshape(4, 3, 5)
        root.create_dataset("v", data=codes, chunks=(3, 3, 5)).attrs.update(
            scale_factor=[0.25], _FillValue=np.int8([-1]), _Unsigned=np.bytes_("true")
        )
    matrix = read_matrix(path, lazy=lazy)
    assert_array_equal(np.concatenate([matrix.values[i : i + 2] for i in range(0, 12, 2)]), GAPS)
    assert "scale_factor" in " ".join(matrix.notes)


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(2000, 2024, 2),
        pd.period_range("2020", periods=12, freq="Q", name="quarter"),
        pd.interval_range(0, 12),
        pd.date_range("2020", periods=12, tz="UTC"),
        pd.CategoricalIndex(list("abcdefghijkl")),
    ],
    ids=lambda index: type(index).__name__,
)
def test_the_index_in_parquet_names_the_samples(tmp_path, index):
    pd.DataFrame(X, index, list("abcde")).to_parquet(tmp_path / "a")
    matrix = read_matrix(tmp_path / "a")
    assert matrix.sample_names == list(map(str, index))
    assert_array_equal(matrix.values, X)


def test_decimals_and_booleans_with_gaps_are_numbers():
    decimals = [Decimal("1.25"), None, Decimal(3)]
    table = pa.table({"a": decimals, "b": [True, False, None], "c": [None] * 3, "d": [1, 2, 3]})
    expected = [[1.25, 1, np.nan, 1], [np.nan, 0, np.nan, 2], [3, np.nan, np.nan, 3]]
    for data in (table, table.to_batches()[0], table.to_pandas(types_mapper=pd.ArrowDtype)):
        assert_array_equal(as_rows(data).values, expected)
    with pytest.raises(ValueError, match=r"text or dates.*'e'"):
        as_rows(table.append_column("e", pa.array(["1", "2", "3"])))


def test_escape_codes_in_names_stay_text(tmp_path):
    name = "a\x1b]0;title\x07\x9b2J"
    np.savez(tmp_path / "a.npz", **{name: X, f"{name}s": [name + c for c in "abcde"]})
    matrix = read_matrix(tmp_path / "a.npz")
    assert "".join([*matrix.notes, matrix.key, *matrix.feature_names]).isprintable()
    with pytest.raises(ValueError, match=r"--drop a\\x1b\]0;title\\x07\\x9b2J matches"):
        read_matrix(tmp_path / "a.npz", drop=name)
    names = as_rows(pd.DataFrame(X[:, :2], columns=["\x1b[31mred", "Fe\n(ppm)"])).feature_names
    assert names == (r"\x1b[31mred", "Fe\n(ppm)")


@pytest.mark.parametrize("name", ["triplets.rds", "terms.rds"])
def test_r_triplets(name):
    pytest.importorskip("rdata")
    folder = Path(__file__).parent / "r_files"
    matrix, plain = read_matrix(folder / name), read_matrix(folder / "matrix.rds")
    assert not (matrix.values - plain.values).any()
    assert (matrix.sample_names, matrix.feature_names) == (plain.sample_names, plain.feature_names)


@pytest.mark.parametrize("name", ["workspace.rda", "bytes_ascii.rda"])
def test_a_workspace_that_rdata_cannot_parse_is_not_called_damaged(name):
    pytest.importorskip("rdata")
    with pytest.raises(ValueError, match=r"only R can read.*saveRDS"):
        read_matrix(Path(__file__).parent / "r_files" / name)


@pytest.mark.parametrize(
    "form",
    [
        lambda y: y,
        lambda y: y[:, None].astype("f4"),
        lambda y: y[None],
        lambda y: np.c_[np.arange(12) / 2 + 10, y],
        lambda y: np.array([np.arange(12) / 2 + 10, y, y**0.5]),
    ],
)
def test_a_folder_of_npy_spectra(tmp_path, form):
    for j, spectrum in enumerate(X.T):
        np.save(tmp_path / f"{5 * j}K.npy", form(spectrum))
    assert_array_equal(read_matrix(tmp_path).values, X.T)
    np.save(tmp_path / "all.npy", np.random.default_rng(0).random((12, 9)))
    with pytest.raises(ValueError, match=r"all\.npy: it holds a whole table"):
        read_matrix(tmp_path)


def test_far_cells_of_an_ods_file(tmp_path):
    pytest.importorskip("python_calamine"), pytest.importorskip("odf")
    pd.DataFrame(X).add_prefix("f").to_excel(tmp_path / "a.ods", engine="odf", index=False)

    def with_far(cell):
        rows = '<table:table-row table:number-rows-repeated="70000"><table:table-cell/>'
        rows += "</table:table-row><table:table-row>"
        rows += '<table:table-cell table:number-columns-repeated="701"/>'
        rows += f"{cell}</table:table-row></table:table>"
        with zipfile.ZipFile(tmp_path / "a.ods") as a, zipfile.ZipFile(tmp_path / "b", "w") as b:
            for name in a.namelist():
                b.writestr(name, a.read(name).replace(b"</table:table>", rows.encode()))
        return read_matrix(tmp_path / "b")

    assert_array_equal(with_far("<table:table-cell/>").values, X)
    with pytest.raises(ValueError, match="column ZZ and row 70014"):
        with_far('<table:table-cell office:value-type="float" office:value="1"/>')
