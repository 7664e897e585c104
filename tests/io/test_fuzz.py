"""Any bytes give a matrix or a ReadError, quickly and within a cap on memory.

The usual run is short and seeded. For a long one, on new inputs:

    FUZZ_EXAMPLES=20000 pytest tests/io/test_fuzz.py
"""

import functools
import gzip
import io
import json
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", "0"))
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the limits are Linux's")

# A crash or a hang must end this process, and not the tests. The limit on time is one of CPU time.
READER = """
import json, resource, signal, sys, traceback, warnings
import tensor_mmv as tm
from tensor_mmv.errors import TooLargeError
from tensor_mmv.io import ReadError

resource.setrlimit(resource.RLIMIT_AS, (4 * 2**30,) * 2)
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
warnings.simplefilter("error", RuntimeWarning)
for line in sys.stdin:
    path, options, is_ours = json.loads(line)
    signal.setitimer(signal.ITIMER_PROF, 10)
    try:
        matrix = tm.read_matrix(path, **options)
        names = matrix.sample_names, matrix.feature_names
        assert all(n > 0 and (t is None or len(t) == n) for t, n in zip(names, matrix.shape))
        fault = None
    except (ReadError, TooLargeError) as error:
        # Our own parsers name the cause. A library's error is passed on as "damaged".
        is_slip = is_ours and "truncated or damaged (" in str(error) and error.__cause__
        fault = traceback.format_exc() if is_slip or "\\n" in str(error) else None
    except BaseException:
        fault = traceback.format_exc()
    print(json.dumps(fault), flush=True)
"""


class Reader:
    process = None

    def fault(self, path, options, is_ours):
        if self.process is None:
            threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
            self.process = subprocess.Popen(
                [sys.executable, "-c", READER],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
                cwd=Path(__file__).parents[2],
                env=os.environ | threads,
            )
        print(json.dumps([str(path), options, is_ours]), file=self.process.stdin, flush=True)
        answer = self.process.stdout.readline()
        return json.loads(answer) if answer else f"the reader ended with status {self.close()}"

    def close(self):
        process, self.process = self.process, None
        if process:
            process.communicate()
        return process and process.returncode


@pytest.fixture(scope="module")
def reader():
    yield (reader := Reader())
    reader.close()


X = np.random.default_rng(0).poisson(9, (12, 6))
FRAME = pd.DataFrame(X, [f"g{i}" for i in range(12)], [f"S{j}" for j in range(6)])
TSV, STEP = FRAME.to_csv(sep="\t", index_label="id"), np.arange(12)


def saved(write, *values, **options):
    stream = io.BytesIO()
    write(stream, *values, **options)
    return stream.getvalue()


def tables():
    def beside(**columns):
        return pd.concat([pd.DataFrame(columns, FRAME.index), FRAME], axis=1)

    quantities = FRAME.add_prefix("LFQ intensity ").assign(Reverse="+", Peptides="1;2")
    pairs = {f"{c}{j}": v for j in range(3) for c, v in (("nm", STEP + 400), ("A", X[:, j]))}
    texts = [
        FRAME.assign(Total=X.sum(axis=1)).to_csv(),
        "sep=;\nTitle\n\n" + (FRAME / 8).to_csv(sep=";", decimal=",") + "\nScans:;32\n",
        FRAME.to_csv(sep=" ", index_label=False, quoting=2),
        FRAME.to_csv(header=False, index=False),
        FRAME.set_axis(400 + 2.5 * np.arange(6), axis=1).to_csv(index=False),
        (FRAME > 9).to_csv(),
        beside(Start=STEP**3 * 999, End=STEP**3 * 999 + 50, Length=50).to_csv(sep="\t"),
        beside(X=STEP % 4, Y=STEP // 4, year=2001, month=STEP + 1).to_csv(index=False),
        pd.DataFrame(pairs).to_csv(index=False),
        FRAME.stack().rename_axis(["gene", "sample"]).rename("count").to_csv(),
        quantities.to_csv(sep="\t", index_label="Protein IDs"),
        TSV + "__no_feature" + "\t7" * 6 + "\n",
        f'!Series_title\t"a"\n!series_matrix_table_begin\n{TSV}!series_matrix_table_end\n',
        "#1.2\n12\t6\n" + beside(Description="na").to_csv(sep="\t", index_label="Name"),
        "a:,1\nb:,2\nc:,3\n",
    ]
    return [text.encode() for text in texts]


def matrix_market():
    matrices = X, X / 8, sparse.coo_array(X), sparse.coo_array(X.T @ X / 8)
    return [saved(scipy.io.mmwrite, matrix) for matrix in matrices]


def matlab():
    contents = [
        {"X": X / 8, "names": np.array([*FRAME], dtype=object)},
        {"set": {"data": X, "title": "text"}},
        {"X": sparse.csc_array(X / 8)},
    ]
    files = [saved(scipy.io.savemat, variables) for variables in contents]
    files.append(saved(scipy.io.savemat, contents[0], do_compression=True))
    return files + [saved(scipy.io.savemat, {"X": m}, format="4") for m in (X, contents[2]["X"])]


def numpy_files():
    arrays = [saved(np.save, array) for array in (X, X.reshape(3, 4, 6))]
    return [*arrays, saved(np.savez, X=X, names=[*FRAME]), saved(sparse.save_npz, sparse.eye(5))]


def biom():
    rows, columns = ([{"id": name} for name in names] for names in FRAME.axes)
    bodies = {"dense": X.tolist(), "sparse": [[i, i % 6, 3] for i in range(12)]}
    return [
        json.dumps({"rows": rows, "columns": columns, "matrix_type": kind, "data": data}).encode()
        for kind, data in bodies.items()
    ]


def r_data():
    pytest.importorskip("rdata")
    files = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("r_files/*.rd?"))]
    return [gzip.decompress(data) if data[:2] == b"\x1f\x8b" else data for data in files]


def tiff():
    write, stack = pytest.importorskip("tifffile").imwrite, X.reshape(6, 2, 6).astype("u2")
    return [saved(write, stack, imagej=imagej) for imagej in (False, True)]


def sheet():
    """The XML of a sheet, which is damaged and then packed."""
    pytest.importorskip("openpyxl"), pytest.importorskip("python_calamine")
    return [zipfile.ZipFile(io.BytesIO(workbook())).read(SHEET)]


def envi():
    """The header of a cube."""
    pytest.importorskip("spectral")
    fields = "samples = 4", "lines = 3", "bands = 6", "header offset = 0", "data type = 5"
    fields += "interleave = bil", "byte order = 0", "data ignore value = 9"
    fields += "wavelength = {1, 2, 3, 4, 5, 6}", "bbl = {1, 1, 0, 1, 1, 1}"
    return ["\n".join(["ENVI", *fields, ""]).encode()]


def folder():
    """One file of a folder, beside two that are whole."""
    return [SPECTRUM, b"nm,A\n" + SPECTRUM, FRAME["S0"].to_csv().encode()]


SHEET = "xl/worksheets/sheet1.xml"
SPECTRUM = saved(np.savetxt, np.c_[400 + STEP, X[:, 0]], "%d", ",")
SEEDS = [tables, matrix_market, matlab, numpy_files, biom, r_data, tiff, sheet, envi, folder]
TOKENS = [
    *(bytes([byte]) for byte in b"\0\1\x7f\x80\xff\n\r\t ,;|\"'.-+#%:=()e019"),
    *b"NA nan inf 1e308 1e-320 1e999 -1 1,234 1.234 TRUE Total id x y Sample time <LOD".split(),
    *(b"", b"\n\n", b"9" * 10, b"9" * 30, b"\xff\xff\xff\x7f", b"\x7f\xff\xff\xff", "−²".encode()),
]
ACTIONS = ["insert", "overwrite", "delete", "cut", "repeat", "word", "every", "line"]
OPTIONS = [{}] * 8 + [{"header": True}, {"header": False}, {"decimal": ","}, {"keep": ["1"]}]
OPTIONS += [{"drop": ["S1"]}, {"drop": ["1"]}, {"label_columns": 0}, {"label_columns": 2}]
EDITS = st.tuples(st.sampled_from(ACTIONS), st.integers(0, 2**16), st.sampled_from(TOKENS))


def edited(data, edits):
    for action, place, token in edits:
        at, span = place % (len(data) + 1), 1 + place % 61
        words = [*re.finditer(rb"[\w.]+", data)] or [re.match(b"", data)]
        word, lines = words[place % len(words)], data.splitlines(keepends=True) or [b""]
        lines[place % len(lines)] = token * (place % 3)
        data = {
            "insert": data[:at] + token + data[at:],
            "overwrite": data[:at] + token + data[at + len(token) :],
            "delete": data[:at] + data[at + span :],
            "cut": data[:at],
            "repeat": data[:at] + data[at : at + span] * span + data[at:],
            "word": data[: word.start()] + token + data[word.end() :],
            "every": data.replace(word[0], token),
            "line": b"".join(lines),
        }[action][: 2**16]
    return data


@functools.cache
def workbook():
    return saved(FRAME.to_excel)


def write(path, kind, data):
    if kind is envi:
        X.astype("<f8").tofile(path)
        path.with_suffix(".hdr").write_bytes(data)
    elif kind is folder:
        path.mkdir(exist_ok=True)
        for i in range(3):
            (path / f"{i}.csv").write_bytes(data if i == len(data) % 3 else SPECTRUM)
    elif kind is sheet:
        with zipfile.ZipFile(io.BytesIO(workbook())) as whole, zipfile.ZipFile(path, "w") as book:
            for name in whole.namelist():
                book.writestr(name, data if name == SHEET else whole.read(name))
    else:
        path.write_bytes(data)


@pytest.mark.parametrize("kind", SEEDS, ids=lambda kind: kind.__name__)
def test_damaged_files(reader, tmp_path, kind):
    seeds, path = kind(), tmp_path / "file"

    @settings(max_examples=EXAMPLES or (500 if kind is tables else 80), derandomize=not EXAMPLES)
    @given(st.integers(0, len(seeds) - 1), st.lists(EDITS, max_size=5), st.sampled_from(OPTIONS))
    def read(seed, edits, options):
        write(path, kind, edited(seeds[seed], edits))
        assert reader.fault(path, options, is_ours=kind in (tables, folder)) is None

    read()


def test_any_grid_of_cells(reader, tmp_path):
    cells = st.sampled_from(TOKENS) | st.integers(0, 9).map(b"%d".__mod__)

    @settings(max_examples=EXAMPLES or 200, derandomize=not EXAMPLES)
    @given(st.lists(st.lists(cells, max_size=5), max_size=9), st.sampled_from(b",;\t "))
    def read(rows, separator):
        (tmp_path / "file").write_bytes(b"\n".join(map(bytes([separator]).join, rows)))
        assert reader.fault(tmp_path / "file", {}, is_ours=True) is None

    read()


def damaged(kind):
    if kind == "a number's type in MATLAB":
        data = saved(scipy.io.savemat, {"X": X / 8})
        return data[:176] + b"\0" + data[177:]
    if kind == "no imaginary part in MATLAB":
        data = saved(scipy.io.savemat, {"X": X / 8, "y": 1})
        return data[:145] + b"\x08" + data[146:]
    if kind == "planes in a circle":
        data = tiff()[0]
        end = 10 + 12 * int.from_bytes(data[8:10], "little")
        return data[:end] + data[4:8] + data[end + 4 :]
    return {
        "overflow": b"1e308,1,2\n" + saved(np.savetxt, X[:, :3], "%d", ","),
        "a short row with a word": b"1 2 3\n4 5 6\n7 x\n1 2 3\n",
        "only a tool's summary": b"id\ta\tb\n__no_feature\t1\t2\n",
    }[kind]


@pytest.mark.parametrize(
    "kind",
    [
        *("a number's type in MATLAB", "no imaginary part in MATLAB", "planes in a circle"),
        *("overflow", "a short row with a word", "only a tool's summary"),
    ],
)
def test_damage_that_crashes_or_hangs_a_trusting_parser(reader, tmp_path, kind):
    (tmp_path / "file").write_bytes(damaged(kind))
    assert reader.fault(tmp_path / "file", {}, is_ours=True) is None
