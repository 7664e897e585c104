import pytest

from tensor_mmv import cli


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Work in an empty folder. Pages hold no neighbouring K, which cost a fit each."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tensor_mmv.report.series._WORK", 0)


@pytest.fixture
def run(capsys):
    def run(*argv):
        return cli.main(argv), *capsys.readouterr()

    return run
