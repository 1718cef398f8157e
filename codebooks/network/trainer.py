"""The network with its optimiser: one epoch at a time, and a snapshot to carry on from."""

import math
from collections.abc import Iterable

import numpy as np
import torch

from allon.codebooks.network.model import PhaseNetwork, codebook_loss, quantise
from allon.codebooks.network.training_settings import GRADIENT_CLIP, WEIGHT_DECAY, TrainingSettings
from allon.codebooks.network.weights import Singles, Weights

_MOMENTS = ("exp_avg", "exp_avg_sq")


def first_weights(settings: TrainingSettings) -> Weights:
    parameters = _flat(PhaseNetwork(settings.seed).parameters())
    return Weights(settings, parameters, np.empty(0), np.zeros((2, len(parameters)), np.float32))


class Trainer:
    def __init__(self, start: Weights, device: str) -> None:
        self._settings = start.settings
        self._losses: list[float] = start.losses.tolist()
        self._network = PhaseNetwork().to(device)
        self._network.load(start.parameters)
        self._parameters = list(self._network.parameters())
        self._optimiser = torch.optim.AdamW(self._parameters, weight_decay=WEIGHT_DECAY)
        self._restore_moments(start)

    def run_epoch(self) -> Weights:
        """A batch whose loss or gradient is not finite is skipped and changes nothing."""
        epoch = len(self._losses)
        loss = self._accumulate_gradient(epoch)
        norm = torch.nn.utils.clip_grad_norm_(self._parameters, GRADIENT_CLIP)
        if math.isfinite(loss) and torch.isfinite(norm):
            self._optimiser.param_groups[0]["lr"] = self._settings.learning_rate(epoch)
            self._optimiser.step()
        else:
            loss = math.nan
        self._losses.append(loss)
        return self._snapshot()

    def _accumulate_gradient(self, epoch: int) -> float:
        self._optimiser.zero_grad()
        batch = self._settings.batch(epoch)
        mean = 0.0
        for elements, bits in batch:
            phases = quantise(self._network(elements, bits), 2**bits)
            # L differs by decades between sizes. Its logarithm gives each sample a like share.
            share = codebook_loss(phases, self._settings.epsilon(epoch)).log1p() / len(batch)
            torch.autograd.backward(share)
            mean += share.item()
        return mean

    def _snapshot(self) -> Weights:
        states = [self._optimiser.state[parameter] for parameter in self._parameters]
        moments = np.stack([_flat(state[name] for state in states) for name in _MOMENTS])
        return Weights(self._settings, _flat(self._parameters), np.array(self._losses), moments)

    def _restore_moments(self, start: Weights) -> None:
        assert start.moments is not None, "finished training has no epoch left to run"
        steps = float(start.epochs_done - start.epochs_skipped)
        moments = zip(*(self._network.split(row) for row in start.moments), strict=True)
        state = {
            index: {"step": torch.tensor(steps), **dict(zip(_MOMENTS, pair, strict=True))}
            for index, pair in enumerate(moments)
        }
        self._optimiser.load_state_dict({**self._optimiser.state_dict(), "state": state})


def _flat(tensors: Iterable[torch.Tensor]) -> Singles:
    return torch.cat([tensor.detach().flatten() for tensor in tensors]).cpu().numpy()
