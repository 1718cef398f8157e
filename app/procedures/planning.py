"""From the operator's choices to a plan, and how long it will take."""

from pathlib import Path

from allon.bench.bench import Bench
from allon.calibration.planning.plan import SCHEMES, Plan, make_plan, scheme_plan
from allon.codebooks.codebook import Codebook
from allon.codebooks.methods import get_codebook, vet
from allon.common.errors import InputError

_SWEEP_OVERHEAD = 1.1
_STATE_OVERHEAD_S = 0.005


def choose_plan(
    elements: int,
    phase_states: int,
    *,
    mode: str = "standard",
    states: int | None = None,
    method: str = "best",
    codebook: Codebook | None = None,
    padded: bool = False,
    library: Path | None = None,
    seed: int = 0,
    power_only: bool = False,
) -> tuple[Plan, list[str]]:
    """The plan and any warnings about its codebook. `method` may also be "on-off" or "rev".

    With `power_only`, the plan is for a receiver that reads no phase, and has more states.
    """
    if seed < 0:
        raise InputError(f"The seed is {seed}: it must be 0 or more.")
    if codebook is None and method in SCHEMES:
        if states is not None:
            raise InputError(f"The {method} scheme has a fixed number of states.")
        if power_only and method == "on-off":
            raise InputError(
                "The on-off scheme needs the phase of each reading, and only power is read. "
                "Use the default method, with all elements on, or REV."
            )
        return scheme_plan(method, elements, phase_states), []
    codebook = codebook or get_codebook(
        elements, phase_states, method, padded=padded, library=library
    )
    if (codebook.elements, codebook.phase_states) != (elements, phase_states):
        raise InputError(
            f"The codebook is for {codebook.elements} elements and {codebook.phase_states} phase "
            f"states, but the array has {elements} active elements and {phase_states} states."
        )
    warnings = vet(codebook)
    return make_plan(codebook, mode, states, seed, power_only), warnings


def expected_seconds(bench: Bench, states: int) -> float:
    """On real instruments, taking a point to last a little over 1 / IF bandwidth."""
    points = len(bench.frequencies_hz) * bench.vna.averages
    sweep_s = _SWEEP_OVERHEAD * points / bench.vna.if_bandwidth_hz
    return states * (sweep_s + bench.beamformer.settle_s + _STATE_OVERHEAD_S)
