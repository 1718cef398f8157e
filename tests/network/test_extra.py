import sys

from allon.cli.main import main


def test_training_without_torch_says_how_to_add_it(monkeypatch, tmp_path, capsys):
    monkeypatch.setitem(sys.modules, "torch", None)
    assert main(["codebook", "train", "-o", str(tmp_path / "w.npz")]) == 2
    assert "python start.py network" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_torch_that_does_not_load_is_reported(monkeypatch, tmp_path, capsys):
    (tmp_path / "torch.py").write_text("raise OSError('c10.dll is missing')", encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "torch", raising=False)
    assert main(["codebook", "train", "-o", str(tmp_path / "w.npz")]) == 2
    assert "does not load: c10.dll" in capsys.readouterr().err
