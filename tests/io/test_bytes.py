"""From stored bytes to names and numbers: encodings, compression, and NaN as C prints it."""

import gzip

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy.io import mmwrite

from tensor_mmv import errors, read_matrix

NAMES = [
    ("cp1252", ["Cu µg/g", "Zn µg/g", "Fe µg/g"]),
    ("cp1252", ["Größe", "Länge", "Höhe"]),
    ("cp1252", ["São Paulo", "Coruña", "Søren’s"]),
    ("cp1252", ["T (°C)", "A", "B"]),
    ("cp932", ["試料", "表示能力", "濃度"]),
    ("cp1251", ["Железо", "Медь", "Цинк"]),
    ("utf-16", ["Железо", "濃度", "µ"]),
    ("utf-16-le", ["молоко", "Соль", "Хлеб"]),
    ("utf-8", ["µ", "A", "B"]),
]


def frame(n):
    values = np.random.default_rng(0).gamma(2, 3, (n, 6)).round(3)
    return pd.DataFrame(values, [f"site{i}" for i in range(n)], [*"abcdef"])


@pytest.mark.parametrize(("encoding", "names"), NAMES)
@pytest.mark.parametrize("n", [10, 6000])
def test_a_few_names_among_many_numbers_keep_their_letters(read, encoding, names, n):
    above = frame(n).set_axis([*names, *"def"], axis=1)
    below = frame(n).rename(index={f"site{n - 1 - i}": name for i, name in enumerate(names)})
    for table in (above, below):
        matrix = read(table.to_csv().encode(encoding))
        assert (matrix.sample_names, matrix.feature_names) == ([*table.index], [*table.columns])
        assert_array_equal(matrix.values, table)
        assert ("--encoding" in matrix.notes[-1]) == encoding.startswith("cp")


@pytest.mark.parametrize("first", ["MZ", "BM", "GIF", "OggS_", "RIFF"])
def test_a_first_name_is_not_taken_for_a_signature(read, first):
    table = frame(10).rename(columns={"a": first, "b": "Größe"})
    assert read(table.to_csv(index=False)).feature_names == [*table.columns]


def test_another_code_page_keeps_the_values_and_names_the_flag(read):
    table = frame(10).rename(columns={"a": "Żelazo", "b": "Miedź"})
    guessed = read(content := table.to_csv().encode("cp1250"))
    assert_array_equal(guessed.values, table)
    assert "--encoding" in guessed.notes[-1]
    assert read(content, encoding="cp1250").feature_names == [*table.columns]


@pytest.mark.parametrize(("encoding", "names"), [NAMES[1], NAMES[4], NAMES[5]])
def test_names_beside_an_array_are_decoded_like_a_table(tmp_path, encoding, names):
    values, stored = np.arange(12.0).reshape(3, 4), [name.encode(encoding) for name in names]
    np.savez(tmp_path / "x.npz", X=values, names=stored)
    assert read_matrix(tmp_path / "x.npz").sample_names == names
    mmwrite(tmp_path / "matrix.mtx", values)
    (tmp_path / "features.tsv").write_bytes(b"\n".join(stored))
    (tmp_path / "barcodes.tsv").write_text("A\nC\nG\nT\n")
    assert read_matrix(tmp_path).feature_names == names


def test_decompression_goes_no_further_than_it_must(read, monkeypatch):
    endless = gzip.compress(b"1,2\n" * 2**20) * 2000  # 8 GB, unpacked.
    with pytest.raises(ValueError, match="a PDF"):
        read(gzip.compress(b"%PDF-") + endless)
    monkeypatch.setattr(errors, "available_memory", lambda: 10**8)
    with pytest.raises(errors.TooLargeError):
        read(endless)
    with pytest.raises(ValueError, match="truncated"):
        read(gzip.compress(frame(500).to_csv().encode())[:-20])


@pytest.mark.parametrize("word", ["-nan(ind)", "nan(snan)", "+NaN", "-1.#IND00", "1.#QNAN", "NaNQ"])
@pytest.mark.parametrize("n", [40, 12_000])
def test_nan_is_missing_in_a_table_of_any_length(read, word, n):
    table = frame(n)
    table.iloc[n // 2, 3] = np.nan
    assert_array_equal(read(table.to_csv(na_rep=word)).values, table)
