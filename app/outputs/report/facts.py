"""The report's account in words: the verdict, the unit, and what was measured on what bench."""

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
from allon.bench.shaping import Shaping
from allon.calibration.result import VERDICT_MEANINGS, Result
from allon.common.units import frequency_text, number_text
from allon.figures.assessment import (
    acceptance_columns,
    amendment_columns,
    reason_of,
    solution_columns,
    status_columns,
)
from allon.figures.colours import VERDICT_TONES
from allon.outputs.report.document import Block, Facts, Grid, KeyNumbers, Remark, VerdictBox
from allon.record.entries.readings import Identities
from allon.record.run import Run

_DO_NOT_USE = "FAILED: DO NOT USE THIS CALIBRATION"
_REJECTED = "FAILED: THE UNIT IS REJECTED"
_POWER_ONLY = (
    "Power only, without phase. Power cannot show the phase sign: it is taken as it was given."
)


def verdict_box(run: Run, shaping: Shaping) -> VerdictBox:
    """The run's verdict, which sums up the solution and every test."""
    verdict = run.assessment.verdict
    meaning = VERDICT_MEANINGS[verdict]
    if not run.measured:
        meaning = "The run is unfinished, so there is no calibration."
    elif verdict == "fail" and run.assessment.solution_verdict != "fail":
        meaning = _failure(run, shaping)[0]
    reasons = list(map(reason_of, run.assessment.findings))
    return VerdictBox(verdict.upper(), VERDICT_TONES[verdict], meaning, reasons)


def alarm(run: Run, shaping: Shaping) -> str:
    """What every page must say, since a page may be passed on alone."""
    if run.assessment.solution_verdict == "fail":
        return _DO_NOT_USE
    if run.verdict == "fail" or run.standing(shaping).state == "failed":
        return _failure(run, shaping)[1]
    return _REJECTED if run.in_production and run.unit_result == "fail" else ""


def acceptance(run: Run, shaping: Shaping) -> list[Block]:
    """The unit against its acceptance limits, and production's pass or fail."""
    blocks: list[Block] = []
    if run.in_production:
        reasons = run.reasons_to_reject
        texts = {
            "pass": "PASS: the unit is accepted.",
            "fail": " ".join(["FAIL: the unit is rejected.", *reasons]),
            None: " ".join(["NO RESULT: the unit is neither accepted nor rejected.", *reasons]),
        }
        blocks.append(Remark(texts[run.unit_result], VERDICT_TONES[run.unit_result or "warn"]))
    return [*blocks, Grid(acceptance_columns(run.acceptance))] if run.acceptance else blocks


def summary(run: Run, shaping: Shaping) -> list[Block]:
    """The key numbers, what has and has not been tested, and the unit."""
    if not run.measured:
        return [unit_facts(run)]
    standing = run.standing(shaping)
    warnings = run.assessment.warnings_for(standing.correction)
    return [
        *(Remark(text, "bad" if standing.state == "failed" else "warn") for text in warnings),
        _key_numbers(run.calibration),
        unit_facts(run),
        Grid(status_columns(run, shaping)),
    ]


def _failure(run: Run, shaping: Shaping) -> tuple[str, str]:
    """What failed in a run whose solution did not: as a sentence, and as the stamp on each page."""
    if run.standing(shaping).state == "failed":
        return "A test failed. Do not use these codes.", "FAILED: DO NOT USE THESE CODES"
    if any(check.passed is False for check in run.acceptance):
        return "Do not accept this unit.", _REJECTED
    if any(test.state == "failed" for test in run.assessment.open_tests):
        text = "A test failed, but of another correction than the one in this report."
        return text, "FAILED: A TEST OF ANOTHER CORRECTION FAILED"
    return VERDICT_MEANINGS["fail"], _DO_NOT_USE


def _key_numbers(result: Result) -> KeyNumbers:
    phase_deg, gain_db = result.typical_sigmas
    failed, count = result.verdict == "fail", result.flags.count
    return KeyNumbers(
        {
            "Healthy elements": f"{'?' if failed else count('ok')} of {len(result.flags)}",
            "Weak and dead": "?" if failed else f"{count('weak')} and {count('dead')}",
            "Readings": f"{result.states:,}",
            "Median σ of phase": number_text(phase_deg, 2, "°"),
            "Median σ of gain": number_text(gain_db, 2, " dB"),
        }
    )


def unit_facts(run: Run) -> Facts:
    """The serial number, the operator, the date and the notes."""
    amended = {each.field for each in run.amendments}

    def text(field: str, blank: str = "Not given") -> str:
        value = getattr(run.unit, field) or blank
        return f"{value} (amended)".strip() if field in amended else value

    return Facts(
        {
            "Serial number": text("serial"),
            "Operator": text("operator"),
            "Imported" if run.header.source else "Measured": f"{run.created:%Y-%m-%d %H:%M UTC%z}",
            "Readings from": run.header.source,
            "Assumed in reading them": " ".join(run.header.assumptions),
            "Notes": text("notes", ""),
        }
    )


def bench(run: Run, shaping: Shaping) -> list[Block]:
    """The array, and the instruments with the settings at which the readings were taken."""
    return [bench_facts(run, run.bench)] if run.bench else []


def states(run: Run, shaping: Shaping) -> list[Block]:
    """The states that were measured, and who solved them."""
    plan = run.plan
    count, elements = plan.codes.shape
    measured = len({reading.row for reading in run.readings})
    planned = f"{measured if run.measured else count:,} for {elements:,} elements"
    repeats = len(run.readings) - measured
    facts = {
        "States": f"{planned}, mode {plan.mode}" + (f"; {repeats} repeated" if repeats else ""),
        "Readings": _POWER_ONLY if run.header.power_only else "",
        "Codebook": f"{plan.method}: {plan.origin}" if plan.origin else plan.method,
        "Condition number": _condition_numbers(run),
        "Phase shifters": f"{plan.phase_states} states of {360 / plan.phase_states:g}°; "
        f"a higher code {'leads' if run.phase_sign > 0 else 'lags'}",
        "Time gate": f"{run.gate_ns:g} ns around the direct path" if run.gate_ns else "",
        "Seed": "" if run.header.source else str(plan.seed),
        "Solved by": _solved_by(run) if run.measured else "",
    }
    return [Facts(facts), Grid(solution_columns(run))] if len(run.solutions) > 1 else [Facts(facts)]


def amendments(run: Run, shaping: Shaping) -> list[Block]:
    """Each change of the unit's description, with what it was before."""
    return [Grid(amendment_columns(run))] if run.amendments else []


def _condition_numbers(run: Run) -> str:
    """The redundant states and the repeats make that of the run differ from the codebook's."""
    lines = []
    if run.measured:
        kappa = number_text(run.calibration.condition_number, 3)
        lines.append(f"{kappa} for all {run.calibration.states:,} readings, as they were solved")
    if not run.header.source and run.plan.scheme == "all-on":
        lines.append(f"{number_text(run.plan.codebook_condition_number, 3)} for the codebook alone")
    return "\n".join(lines)


def _solved_by(run: Run) -> str:
    solved = run.solved
    if solved is None or any(each.code == "damaged-result" for each in run.assessment.findings):
        return f"allon {run.solved_by}, for this report: the run holds no stored result"
    return f"allon {solved.allon_version}, on {solved.when:%Y-%m-%d %H:%M}"


def bench_facts(run: Run, bench: Bench) -> Facts:
    """The array, the limits and, unless the readings were imported, the instruments."""
    distance_m, held = bench.probe.distance_m, run.header.frequencies_hz or ()
    sweep = " to ".join(frequency_text(hertz) for hertz in held[:1] + held[-1:])
    limits = bench.limits.as_table().items()
    far = "Far away (plane wave)" if bench.probe.plane_wave else "Not given: plane wave assumed"
    facts = {
        **_array_facts(bench.array),
        "Band": f"{sweep}, {len(held)} points" if len(held) > 1 else "",
        "Probe": f"{distance_m:g} m from the array" if distance_m else far,
        "Verdict limits": ", ".join(f"{key} = {value:g}" for key, value in limits),
    }
    return Facts(facts if run.header.source else facts | _instrument_facts(run, bench))


def _array_facts(array: ArraySettings) -> dict[str, str]:
    layout = f"{array.size} elements at listed positions"
    if not array.positions_mm:
        pitches = [f"{array.pitch_x_mm:g} mm across"] if array.columns != 1 else []
        pitches += [f"{array.pitch_y_mm:g} mm down"] if array.rows != 1 else []
        layout = ", ".join([f"{array.rows} × {array.columns} (rows × columns)", *pitches])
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
    used = run.reading_benches or [(bench, 0)]
    facts = {}
    for key, title in INSTRUMENT_TITLES.items():
        counts: dict[tuple[str, str], int] = {}
        for setup, count in used:
            if settings := setup.instruments.get(key):
                how = _link_text(settings), _settings_text(settings)
                counts[how] = counts.get(how, 0) + count
        if counts:
            lines = [*_identities(run, key), *_usage_lines(counts)]
            facts[title[0].upper() + title[1:]] = "\n".join(filter(None, lines))
    if bench.rf_name is None:
        facts["Source"] = "Not controlled by allon"
    if bench.turntable is None:
        facts["Turntable"] = "None: the array was pointed by hand"
    return facts


def _identities(run: Run, key: str) -> list[str]:
    """More than one if the instrument was replaced during the life of the run."""
    seen = (entry.identities.get(key) for entry in run.of_type(Identities))
    first, *later = dict.fromkeys(filter(None, seen)) or ["Never connected"]
    return [first, *(f"Later: {identity}" for identity in later)]


def _usage_lines(counts: dict[tuple[str, str], int]) -> list[str]:
    """From the number of readings taken with each link and settings."""
    if len(counts) == 1:
        return list(next(iter(counts)))
    links = dict.fromkeys(link for link, _ in counts)
    if len(links) == 1:
        return [*links, *(f"{n:,} readings: {how or 'defaults'}" for (_, how), n in counts.items())]
    return [f"{n:,} readings: {', '.join(filter(None, how))}" for how, n in counts.items()]


def _link_text(settings: InstrumentSettings) -> str:
    return f"{settings.driver} at {settings.address}" if settings.address else settings.driver


def _settings_text(settings: InstrumentSettings) -> str:
    """The settings that bear on the readings."""
    parts = []
    if isinstance(settings, VnaSettings):
        parts.append(f"{settings.parameter} at {settings.power_dbm:g} dBm")
        parts.append(f"IF bandwidth {frequency_text(settings.if_bandwidth_hz)}")
    if isinstance(settings, ReceiverSettings):
        parts.append(f"Resolution bandwidth {frequency_text(settings.resolution_bandwidth_hz)}")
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
