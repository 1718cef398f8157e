"""A spectrum analyser's settings, and what one sweep of it shows of the array's tone."""

from dataclasses import dataclass

import numpy as np

from allon.common.arrays import Floats
from allon.sim_profiles.scene import Scene
from allon.sim_profiles.twins.generator import GeneratorTwin

_FLOOR_MW = 1e-30
"""What a noiseless chamber shows without a signal."""
_SHORTEST_SWEEP_S = 0.001


@dataclass(kw_only=True)
class SpectrumPanel:
    """The settings after a preset."""

    mode: str
    measurement: str = "SAN"
    continuous: bool = True
    trigger_source: str = "IMM"
    unit: str = "DBM"
    centre_hz: float = 13.25e9
    span_hz: float = 26.5e9
    points: int = 1001
    bandwidth_hz: float = 3e6
    bandwidth_auto: bool = True
    video_hz: float = 3e6
    video_auto: bool = True
    sweep_s: float = 0.05
    sweep_auto: bool = True
    attenuation_db: float = 10.0
    attenuation_auto: bool = True
    reference_dbm: float = 0.0
    detector: str = "POS"
    detector_auto: bool = True
    average_type: str = "LOG"
    average_type_auto: bool = True
    trace_mode: str = "WRIT"
    updating: bool = True
    count: int = 100
    """Sweeps in an average."""

    @property
    def sweep_time_s(self) -> float:
        if self.sweep_auto and self.span_hz:
            return max(self.span_hz / self.bandwidth_hz**2, _SHORTEST_SWEEP_S)
        return self.sweep_s


def swept_powers_mw(scene: Scene, generator: GeneratorTwin | None, panel: SpectrumPanel) -> Floats:
    """The power at each point of one sweep. Without a generator, the source is always on.

    The array turns a tone at the bench's source frequency into one at its receiver frequency.
    The resolution filter is Gaussian. In zero span its noise changes once in 1 / bandwidth.
    """
    bench = scene.bench
    sent_hz = (bench.source and bench.source.frequency_hz) or bench.frequency_hz
    heard_hz = (bench.receiver and bench.receiver.frequency_hz) or bench.frequency_hz
    nominal = (sent_hz, bench.power_dbm or 0.0)
    tone = generator.tone if generator else nominal
    tone_hz, power_dbm = tone or nominal
    offset_hz = tone_hz - sent_hz
    swept_hz = panel.centre_hz + np.linspace(-0.5, 0.5, panel.points) * panel.span_hz
    away_hz = np.abs(swept_hz - heard_hz - offset_hz)
    if panel.detector == "POS":  # it sees the whole stretch that each point stands for
        away_hz = np.maximum(away_hz - panel.span_hz / max(panel.points - 1, 1) / 2, 0)
    passed = np.exp2(-np.minimum(2 * (away_hz / panel.bandwidth_hz) ** 2, 200))
    field = scene.response(np.array([bench.frequency_hz + offset_hz]), power_dbm) if tone else 0j
    independent = panel.points
    if not panel.span_hz:
        independent = min(max(round(panel.sweep_s * panel.bandwidth_hz), 1), panel.points)
    signal = (field * passed)[None, :independent]
    readings = scene.physics.receive(signal, power_dbm, panel.bandwidth_hz)[0]
    powers = np.abs(readings[np.arange(panel.points) * independent // panel.points]) ** 2
    return np.asarray(np.maximum(powers * 10 ** (power_dbm / 10), _FLOOR_MW))
