"""Which reader a file needs. The content decides; an extension only explains a failure."""

import re
import zipfile
from pathlib import Path

from .source import ReadError, Source

_HDF5 = b"\x89HDF\r\n\x1a\n"
_SIGNATURES = {
    rb"\x93NUMPY": "numpy_files",
    rb"PAR1": "parquet",
    rb"MATLAB \d\.\d MAT-file|(?s:.{124})(\x00[\x01\x02]IM|[\x01\x02]\x00MI)": "matlab",
    # Version 4 starts with a type below 1100, two sizes, a flag, and the length of a name.
    rb"(?s)[\x00-\x34]\0\0\0.{8}[\0\1]\0\0\0[\x02-\x41]\0\0\0[A-Za-z]": "matlab",
    rb"(?s)\0\0[\3\4].{9}\0\0\0[\0\1]\0\0\0[\x02-\x41][A-Za-z]": "matlab",
    rb"RD[XAB][23]\r?\n[XAB]\r?\n|[XB]\n(\0\0\0[\2\3]|[\2\3]\0\0\0)": "r_data",
    rb"A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n": "r_data",
    rb"II[*+]\0|MM\0[*+]": "tiff",
    rb"\xd0\xcf\x11\xe0": "workbook",
    rb"(\xef\xbb\xbf)?\s*\{\s*\"": "biom",
    rb"(?i)%%MatrixMarket": "matrix_market",
    rb"ENVI\s*[\r\n]": "envi",
}
_ELSE = "The matrix can be read from CSV, xlsx, npy or HDF5."
_NOT_READ = {
    rb"(?s)(RIF[FX]|RF64).{4}WAVE|FORM.{4}AIF[FC]|fLaC[\0\x80]|OggS\0|ID3[\2-\4]\0|\.snd\0|caff\0"
    rb"|.{4}ftypM4[AB]|\xff[\xfb\xfa\xf3\xf2\xe3\xf1\xf9]": "audio, and a waveform is no matrix. "
    'Save its spectrogram, with the recipe under "Audio" in docs/formats.md, and read that.',
    rb"\x80[\x02-\x05]": f"a Python pickle, and nothing is ever unpickled. {_ELSE}",
    rb"%PDF-": f"a PDF document. {_ELSE}",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": f"a picture. {_ELSE}",
    rb"(?i)\s*<(!doctype|html|\?xml)": "a web page or XML, perhaps from a failed download.",
    rb"\s*\[\s*[\[{]": f"JSON. {_ELSE}",
    rb"version https://git-lfs": "a Git LFS pointer; git lfs pull fetches the data.",
}
_BINARY_SUFFIX = re.compile(
    r"\.(np[yz]|xlsx|ods|rd(s|a|ata)|tiff?|loom|parquet|mat|mtx|h(df)?5|h5ad|hdr)"
)
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".gct")


def detect_format(source: Source) -> str:
    """The name of the module, in :mod:`.formats`, that reads ``source``."""
    if source.on_disk and source.on_disk.is_dir():
        marks = ("zarr.json", ".zarray", ".zgroup")
        if any((source.on_disk / mark).exists() for mark in marks):
            return "hdf5_zarr"
        return "tenx" if any(source.on_disk.glob("*matrix.mtx*")) else "folder"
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
    is_binary = _BINARY_SUFFIX.fullmatch(source.suffix)
    if not is_binary and source.suffix not in _TEXT_SUFFIXES and envi_header(source.on_disk):
        return "envi"
    for signature, what in _NOT_READ.items():
        if re.match(signature, head):
            raise ReadError(f"it is {what}")
    if is_binary:
        raise ReadError(f"it is named {source.suffix}, but it is not in that format.")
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
    with source.open() as stream, zipfile.ZipFile(stream) as archive:
        names = archive.namelist()
    if "content.xml" in names or any(name.startswith("xl/") for name in names):
        return "workbook"
    if any(name.endswith(".npy") for name in names):
        return "numpy_files"
    raise ReadError("it is a zip archive that is neither npz nor a workbook. Unpack it first.")
