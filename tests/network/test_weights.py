import json
from pathlib import Path

import numpy as np
import pytest

from allon.codebooks.network.training_settings import SCHEDULES, TrainingSettings
from allon.codebooks.network.weights import PARAMETER_COUNT, SHIPPED, read_weights
from allon.common.errors import InputError

SAMPLE = Path(__file__).parents[1] / "samples" / "network-checkpoint-v1.npz"


def header(**changes):
    with np.load(SAMPLE) as archive:
        return json.dumps(json.loads(str(archive["header"])) | changes)


def test_a_version_1_checkpoint_opens():
    weights = read_weights(SAMPLE)
    assert weights.settings == TrainingSettings(
        epochs=4, most_elements=8, small_size_bias=1.0, seed=7
    )
    assert (weights.epochs_done, weights.epochs_skipped, weights.finished) == (3, 1, False)
    assert weights.recent_loss == 4
    assert weights.parameters[:3].tolist() == [0.25, -0.5, 0.125]


def test_the_shipped_weights_are_the_short_schedule_run_to_its_end():
    weights = read_weights(SHIPPED)
    assert weights.settings == SCHEDULES["short"]
    assert weights.finished
    assert weights.recent_loss < weights.losses[:100].mean()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"header": header(version=2)}, "format version 2"),
        ({"header": header(format="other")}, "not written by allon"),
        ({"header": header(recipe={"epochs": 0})}, "at least 1 epoch"),
        ({"header": header(recipe={"colour": 1})}, "colour"),
        ({"header": np.frombuffer(b"a library's", np.uint8)}, "not written by allon"),
        ({"header": "{"}, "as network weights"),
        ({"parameters": np.zeros(5)}, "do not fit the network"),
        ({"parameters": np.full(PARAMETER_COUNT, np.nan)}, "not finite"),
        ({"parameters": np.array([print], dtype=object)}, "Object arrays"),
        ({"losses": np.zeros(9)}, "do not fit its training settings"),
    ],
)
def test_a_foreign_or_damaged_archive_is_refused_with_the_cause(tmp_path, changes, cause):
    with np.load(SAMPLE) as archive:
        np.savez(tmp_path / "bad.npz", **(dict(archive) | changes))
    with pytest.raises(InputError, match=cause):
        read_weights(tmp_path / "bad.npz")


def test_a_cut_or_garbled_file_is_refused(tmp_path):
    whole, path = SAMPLE.read_bytes(), tmp_path / "bad.npz"
    for content in (b"", b"text", whole[:-40], whole[:600] + bytes(50) + whole[650:]):
        path.write_bytes(content)
        with pytest.raises(InputError, match=r"bad\.npz"):
            read_weights(path)
    with pytest.raises(InputError, match="Cannot read"):
        read_weights(tmp_path / "absent.npz")


def test_the_paper_schedule_is_the_papers():
    settings = SCHEDULES["paper"]
    assert settings.epochs == 10_000
    assert [settings.learning_rate(n) for n in (0, 5000, 10_000)] == pytest.approx(
        [5e-4, 2.5e-4, 0]
    )
    assert [settings.epsilon(0), settings.epsilon(9999)] == pytest.approx([1e-2, 1e-5])
    sizes, bits = np.array([settings.batch(epoch) for epoch in range(500)]).T
    assert sizes.shape == (8, 500)
    assert (set(sizes.flat), set(bits.flat)) == (set(range(2, 257)), {2, 3, 4, 5, 6})
    assert sizes.mean() == pytest.approx(129, abs=4)
