import json
import math
from contextlib import closing
from itertools import islice

import numpy as np
import pytest

from allon.cli.main import main
from allon.codebooks.network.training import start_training, train
from allon.codebooks.network.training_settings import TrainingSettings
from allon.codebooks.network.weights import read_weights

pytestmark = pytest.mark.usefixtures("torch")
TINY = TrainingSettings(epochs=5, most_elements=5)


def trained(settings, path):
    start_training(settings, path)
    for _ in train(path):
        pass
    return read_weights(path)


def spoil_losses(monkeypatch, spoil):
    from allon.codebooks.network import trainer

    loss = trainer.codebook_loss
    monkeypatch.setattr(trainer, "codebook_loss", lambda *given: spoil(loss(*given), given[1]))


def test_training_lowers_the_loss(tmp_path):
    losses = trained(TrainingSettings(epochs=30, most_elements=4), tmp_path / "w.npz").losses
    assert losses[-5:].mean() < losses[:5].mean() / 2


def test_a_resumed_run_equals_an_unbroken_one_and_another_seed_does_not(tmp_path):
    path = tmp_path / "broken.npz"
    start_training(TINY, path)
    for done in (2, 4, 5):
        with closing(train(path)) as epochs:
            list(islice(epochs, 2))
        assert read_weights(path).epochs_done == done
    resumed, unbroken = read_weights(path), trained(TINY, tmp_path / "unbroken.npz")
    assert np.array_equal(resumed.parameters, unbroken.parameters)
    assert np.array_equal(resumed.losses, unbroken.losses)
    other = trained(TrainingSettings(epochs=5, most_elements=5, seed=1), tmp_path / "other.npz")
    assert not np.array_equal(other.parameters, unbroken.parameters)


@pytest.mark.parametrize(
    "spoil",
    [lambda loss: loss * math.nan, lambda loss: (loss * 0).sqrt()],
    ids=["loss", "gradient"],
)
def test_a_batch_that_is_not_finite_is_skipped(tmp_path, monkeypatch, spoil):
    spoil_losses(monkeypatch, lambda loss, eps: spoil(loss) if eps == TINY.epsilon(2) else loss)
    weights = trained(TINY, tmp_path / "w.npz")
    assert np.isnan(weights.losses).tolist() == [False, False, True, False, False]
    assert np.isfinite(weights.parameters).all()


def test_a_checkpoint_is_written_while_training_goes_on(tmp_path, monkeypatch):
    monkeypatch.setattr("allon.codebooks.network.training.CHECKPOINT_INTERVAL_S", -1)
    path = tmp_path / "w.npz"
    start_training(TINY, path)
    assert [read_weights(path).epochs_done for _ in train(path)] == [1, 2, 3, 4, 5]


def test_the_command_is_interrupted_and_resumed(tmp_path, monkeypatch, capsys):
    command = ["codebook", "train", "-o", str(tmp_path / "w.npz")]

    def interrupt_last_epoch(loss, epsilon):
        if epsilon < 1e-4:
            raise KeyboardInterrupt
        return loss

    with monkeypatch.context() as patch:
        spoil_losses(patch, interrupt_last_epoch)
        assert main([*command, "--schedule", "quick", "--epochs", "3"]) == 130
    assert "--resume" in capsys.readouterr().err
    assert read_weights(tmp_path / "w.npz").epochs_done == 2
    assert main(command) == 2
    assert "exists already" in capsys.readouterr().err
    assert main([*command, "--resume", "--seed", "5"]) == 2
    assert "other settings" in capsys.readouterr().err
    assert main([*command, "--resume", "--epochs", "3", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["epochs"] == 3


@pytest.mark.parametrize("flags", [["--epochs", "0"], ["--seed", "-1"], ["--resume"]])
def test_the_command_refuses_bad_input_and_writes_nothing(tmp_path, flags):
    assert main(["codebook", "train", "-o", str(tmp_path / "w.npz"), *flags]) == 2
    assert not list(tmp_path.iterdir())
