"""Which reader a file needs. The content decides; an extension only explains a failure."""

import re
from pathlib import Path

from .source import ReadError, Source

_HDF5 = b"\x89HDF\r\n\x1a\n"
_SIGNATURES = {
    rb"\x93NUMPY": "numpy_files",
    rb"PAR1": "parquet",
    rb"MATLAB \d\.\d MAT-file": "matlab",
    rb"(?i)%%MatrixMarket": "matrix_market",
    rb"ENVI\s*[\r\n]": "envi",
}
_NOT_READ = {
    rb"\x80[\x02-\x05]": "a Python pickle, and nothing is ever unpickled",
    rb"\xd0\xcf\x11\xe0": "an old Excel (.xls) or a password-protected workbook",
    rb"RD[XA][23]\n|X\n\x00\x00\x00[\x02\x03]": "an R data file",
    rb"%PDF-": "a PDF document",
    rb"\x89PNG|\xff\xd8\xff|II\*\x00|MM\x00\*": "an image",
    rb"(?i)\s*<(!doctype|html|\?xml)": "a web page or XML, perhaps from a failed download",
    rb"\s*(\{\s*\"|\[\s*[\[{])": "JSON",
    rb"version https://git-lfs": "a Git LFS pointer; git lfs pull fetches the data",
}
_BINARY_SUFFIXES = {
    ".npy": "NumPy",
    ".npz": "NumPy",
    ".xlsx": "Excel",
    ".parquet": "Parquet",
    ".mat": "MATLAB (v5 or later)",
    ".mtx": "Matrix Market",
    ".h5": "HDF5",
    ".hdf5": "HDF5",
    ".h5ad": "HDF5",
    ".hdr": "ENVI header",
}
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".gct")


def detect_format(source: Source) -> str:
    """The name of the module, in :mod:`.formats`, that reads ``source``."""
    if source.on_disk and source.on_disk.is_dir():
        marks = ("zarr.json", ".zarray", ".zgroup")
        return "hdf5_zarr" if any((source.on_disk / mark).exists() for mark in marks) else "tenx"
    head = source.head(2056)
    if not head:
        raise ReadError("it is empty.")
    for signature, reader in _SIGNATURES.items():
        if re.match(signature, head):
            is_tenx = reader == "matrix_market" and source.path and tenx_name_files(source.path)
            return "tenx" if is_tenx else reader
    if any(head.startswith(_HDF5, offset) for offset in (0, 512, 1024, 2048)):
        return "hdf5_zarr"
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _zip_format(source)
    if source.suffix not in (*_TEXT_SUFFIXES, *_BINARY_SUFFIXES) and envi_header(source.on_disk):
        return "envi"
    for signature, what in _NOT_READ.items():
        if re.match(signature, head):
            raise ReadError(f"it is {what}. The matrix can be read from CSV, xlsx, npy or HDF5.")
    if source.suffix in _BINARY_SUFFIXES:
        expected = _BINARY_SUFFIXES[source.suffix]
        raise ReadError(f"it is named {source.suffix}, but it is not in the {expected} format.")
    return "text"


def envi_header(path: Path | None) -> Path | None:
    """The header that describes the binary file ``path``, if there is one."""
    if path is None:
        return None
    names = [stem + suffix for stem in (path.name, path.stem) for suffix in (".hdr", ".HDR")]
    return next((header for name in names if (header := path.with_name(name)).is_file()), None)


def tenx_name_files(matrix: Path) -> tuple[Path, Path] | None:
    """The 10x features and barcodes beside ``matrix``. GEO gives all three a common prefix."""
    prefix, named, _ = matrix.name.partition("matrix.mtx")

    def find(*stems: str) -> Path | None:
        names = (f"{prefix}{stem}.tsv{ending}" for stem in stems for ending in ("", ".gz"))
        return next((path for name in names if (path := matrix.with_name(name)).is_file()), None)

    features, barcodes = find("features", "genes"), find("barcodes")
    return (features, barcodes) if named and features and barcodes else None


def _zip_format(source: Source) -> str:
    import zipfile

    with source.open() as stream, zipfile.ZipFile(stream) as archive:
        names = archive.namelist()
    if any(name.startswith("xl/") for name in names):
        return "excel"
    if any(name.endswith(".npy") for name in names):
        return "numpy_files"
    if "content.xml" in names:
        raise ReadError("it is an OpenDocument file. Save it as xlsx or CSV.")
    raise ReadError("it is a zip archive that is neither npz nor xlsx. Unpack it first.")
