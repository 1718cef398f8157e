"""The report's account of what was measured, on what bench, and how."""

from allon.bench.array import ArraySettings
from allon.bench.bench import Bench
from allon.bench.lists import format_elements
from allon.common.units import frequency_text, number_text
from allon.outputs.report.document import Facts
from allon.record.run import Run

_INSTRUMENTS = {"vna": "VNA", "beamformer": "Beamformer", "turntable": "Turntable"}


def unit_facts(run: Run) -> Facts:
    return Facts(
        {
            "Serial number": run.unit.serial or "Not given",
            "Operator": run.unit.operator or "Not given",
            "Imported" if run.header.source else "Measured": f"{run.created:%Y-%m-%d %H:%M UTC%z}",
            "Readings from": run.header.source,
            "Notes": run.unit.notes,
        }
    )


def codebook_facts(run: Run) -> Facts:
    plan = run.plan
    states, elements = plan.codes.shape
    repeats = len(run.readings) - (states - len(run.missing_rows))
    return Facts(
        {
            "States": f"{states} for {elements} elements, mode {plan.mode}"
            + f"; {repeats} were repeated" * bool(repeats),
            "Codebook": f"{plan.method}: {plan.origin}" if plan.origin else plan.method,
            "Condition number": number_text(plan.codebook_condition_number, 3),
            "Phase shifters": f"{plan.phase_states} states of {360 / plan.phase_states:g}°; "
            f"a higher code {'leads' if run.header.phase_sign > 0 else 'lags'}",
            "Seed": "" if run.header.source else str(plan.seed),
        }
    )


def bench_facts(run: Run, bench: Bench) -> Facts:
    distance_m, held = bench.probe.distance_m, run.header.frequencies_hz or ()
    sweep = " to ".join(frequency_text(each) for each in held[:1] + held[-1:])
    limits = bench.limits.as_table().items()
    facts = {
        **_array_facts(bench.array),
        "Band": f"{sweep}, {len(held)} points" * (len(held) > 1),
        "Probe": f"{distance_m:g} m from the array" if distance_m else "Far away (plane wave)",
        "Verdict limits": ", ".join(f"{key} = {value:g}" for key, value in limits),
    }
    return Facts(facts if run.header.source else facts | _instrument_facts(run, bench))


def _array_facts(array: ArraySettings) -> dict[str, str]:
    layout = f"{array.size} elements at listed positions"
    if not array.positions_mm:
        pitches = f"{array.pitch_x_mm:g} mm across and {array.pitch_y_mm:g} mm down"
        layout = f"{array.rows} rows × {array.columns} columns, {pitches}"
    attenuators = "None"
    if array.attenuator_steps:
        attenuators = (
            f"{array.attenuator_range_db:g} dB in steps of {array.attenuator_step_db:g} dB"
        )
    return {
        "Array": layout,
        "Active elements": format_elements(array.elements),
        "Excluded": format_elements(array.exclude),
        "Attenuators": attenuators,
    }


def _instrument_facts(run: Run, bench: Bench) -> dict[str, str]:
    facts = {"Turntable": "None: the array was pointed by hand"} if bench.turntable is None else {}
    for key, name in _INSTRUMENTS.items():
        if settings := getattr(bench, key):
            link = (
                f"{settings.driver} at {settings.address}" if settings.address else settings.driver
            )
            facts[name] = f"{run.instruments.get(key, 'Never connected')}\n{link}"
    vna = bench.vna
    facts["VNA"] += (
        f"\n{vna.parameter} at {vna.power_dbm:g} dBm, IF bandwidth "
        f"{frequency_text(vna.if_bandwidth_hz)}" + f", {vna.averages} averages" * (vna.averages > 1)
    )
    return {name: facts[name] for name in _INSTRUMENTS.values()}
