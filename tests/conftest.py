import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("quick")

SHARED = Path(__file__).resolve().parents[2] / "shared"


def _shared(name):
    if not (SHARED / name).is_dir():
        pytest.skip(f"../shared/{name} is absent: it holds other people's files, not shipped here")
    return SHARED / name


@pytest.fixture(scope="session")
def data_dir():
    """The matrices whose K is known."""
    return _shared("data")


@pytest.fixture(scope="session")
def corpus_dir(data_dir):
    """More of them, beside the first."""
    return _shared("corpus")


@pytest.fixture(scope="session")
def formats_dir():
    """Real files in each format."""
    return _shared("formats")


@pytest.fixture(scope="session")
def studies_dir():
    """Real studies, with no exact K."""
    return _shared("studies")
