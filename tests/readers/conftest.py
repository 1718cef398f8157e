import pytest

from allon.cli.main import main


@pytest.fixture
def allon(capsys, tmp_path, monkeypatch):
    """Run a command line in the test's own folder: its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    return lambda line, *more: (main([*line.split(), *map(str, more)]), *capsys.readouterr())


@pytest.fixture
def saved(tmp_path):
    """Write text or bytes to a file, and give its path."""

    def save(content, name="table.csv"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save
