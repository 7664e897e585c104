import pytest

from tensor_mmv import read_matrix


@pytest.fixture
def read(tmp_path):
    """Save text or bytes, and read the file."""

    def read(content, name="table.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_matrix(path, **options)

    return read
