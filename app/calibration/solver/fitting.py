"""Fitting the model to one frequency: in what order, and with how much effort."""

from dataclasses import dataclass, replace

import numpy as np

from allon.calibration.solver.error_model import STEPS, SUSPECTS, Fit, Model, settled
from allon.calibration.solver.fault_detection import Suspect, strongest_suspects
from allon.calibration.solver.screening import Plain, Screened
from allon.calibration.solver.state_matrix import Design
from allon.common.arrays import Complexes

MOST_ROUNDS = 6


@dataclass(frozen=True)
class Effort:
    own_errors: bool
    """Whether each element's own state errors are estimated, or only counted as noise."""
    stale: float
    """How far the shared table may move before the linear algebra is done anew."""


@dataclass(frozen=True, eq=False)
class Estimate:
    fit: Fit
    scale: float
    """What the readings were divided by."""
    suspects: tuple[Suspect, ...]

    def found(self, kind: str) -> list[tuple[Suspect, complex]]:
        """The suspects of one kind, each with its size."""
        sizes = self.fit.coefficients.get(SUSPECTS, ())
        return [pair for pair in zip(self.suspects, sizes, strict=True) if pair[0].kind == kind]

    def predicted(self) -> Complexes:
        """M: what a steady bench would have read, had no reading been wild."""
        named = (*self.found("faulty"), *self.found("compression"))
        suspected = sum(size * each.column for each, size in named)
        return np.asarray((self.fit.signal + self.fit.own_part + suspected) * self.scale)


def estimate(
    model: Model, design: Design, screened: Screened, effort: Effort, near: Fit | None = None
) -> Estimate:
    """`near` is the fit at a neighbouring frequency, which gives a better start than none."""
    fit, scale = _start(model, design, screened, near)
    rows = np.arange(model.states.count)
    wild = [Suspect("wild", m, (rows == m) + 0j, 0.0) for m in screened.wild]
    suspects = tuple(wild)
    # The cheap fit finds the shared table, so that the costly one needs only one design.
    fit = settled(_with(fit, wild), own=False, stale=effort.stale)
    for _ in range(MOST_ROUNDS):
        if effort.own_errors:
            fit = settled(fit, own=True, stale=effort.stale)
        known = {(each.kind, each.index) for each in suspects if each.kind != "faulty"}
        more = [each for each in strongest_suspects(fit) if (each.kind, each.index) not in known]
        if not more:
            break
        suspects += tuple(more)
        # Variances swollen by a suspect would be a poor start.
        fit = settled(replace(_with(fit, more), variances={}), own=False, stale=effort.stale)
    return Estimate(fit, scale, suspects)


def _start(model: Model, design: Design, screened: Screened, near: Fit | None) -> tuple[Fit, float]:
    leakage = Plain(design).leakage(screened.readings)
    gains = design.inverse @ (screened.readings - leakage)
    scale = float(np.linalg.norm(gains))
    fit = Fit(
        model=model,
        design=design,
        readings=screened.readings / scale,
        part_sizes=np.abs(screened.part_gains),
        gains=gains / scale,
        suspects=np.zeros((model.states.count, 0), dtype=np.complex128),
        coefficients={"leakage": np.array([leakage / scale])},
    )
    if near is None:
        return fit, scale
    lent = {
        name: near.coefficients[name] for name in (*model.shared, *model.timed) if name != STEPS
    }
    fit = replace(fit, design=near.design, coefficients={**fit.coefficients, **lent})
    change = near.design.inverse @ (near.design.weights * fit.unexplained)
    return replace(fit, gains=fit.gains + change, variances=near.variances), scale


def _with(fit: Fit, more: list[Suspect]) -> Fit:
    if not more:
        return fit
    sizes = np.append(fit.coefficients.get(SUSPECTS, ()), np.zeros(len(more), dtype=np.complex128))
    columns = np.column_stack([fit.suspects, *(each.column for each in more)])
    return replace(fit, suspects=columns, coefficients={**fit.coefficients, SUSPECTS: sizes})
