"""The report's account of what was measured, on what bench, and how."""

from allon.bench.array import ArraySettings
from allon.bench.bench import Bench
from allon.bench.instruments import (
    INSTRUMENT_TITLES,
    BeamformerSettings,
    InstrumentSettings,
    ReceiverSettings,
    SourceSettings,
    VnaSettings,
)
from allon.bench.lists import format_elements
from allon.common.units import frequency_text, number_text
from allon.outputs.report.document import Facts
from allon.record.run import Run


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
    facts = {}
    for key, settings in bench.instruments.items():
        link = f"{settings.driver} at {settings.address}" if settings.address else settings.driver
        lines = (run.instruments.get(key, "Never connected"), link, _settings_text(settings))
        title = INSTRUMENT_TITLES[key]
        facts[title[0].upper() + title[1:]] = "\n".join(filter(None, lines))
    if bench.rf_name is None:
        facts["Source"] = "Not controlled by allon"
    if bench.turntable is None:
        facts["Turntable"] = "None: the array was pointed by hand"
    return facts


def _settings_text(settings: InstrumentSettings) -> str:
    """The settings that bear on the readings."""
    parts = []
    if isinstance(settings, VnaSettings):
        parts.append(f"{settings.parameter} at {settings.power_dbm:g} dBm")
        parts.append(f"IF bandwidth {frequency_text(settings.if_bandwidth_hz)}")
    if isinstance(settings, ReceiverSettings):
        parts.append(f"resolution bandwidth {frequency_text(settings.resolution_bandwidth_hz)}")
        if settings.span_hz:
            parts.append(f"highest peak in {frequency_text(settings.span_hz)}")
    if isinstance(settings, SourceSettings):
        parts.append(f"{settings.power_dbm:g} dBm")
    if isinstance(settings, ReceiverSettings | SourceSettings) and settings.frequency_hz:
        parts.append(f"at {frequency_text(settings.frequency_hz)}")
    if isinstance(settings, VnaSettings | ReceiverSettings) and settings.averages > 1:
        parts.append(f"{settings.averages} averages")
    if isinstance(settings, BeamformerSettings):
        if settings.settle_s:
            parts.append(f"settling time {1000 * settings.settle_s:g} ms")
        if settings.channel_map:
            parts.append("with a channel map")
    return ", ".join(parts)
