"""How narrow a time gate may be. The bench file and the solver hold a gate to the same limit."""

NARROWEST_GATE = 3.0
"""In units of 1 / span. Each edge of a gate takes 2 / span to fall, half of it inside the gate."""


def narrowest_gate_ns(span_hz: float) -> float:
    """The least full width, in ns, of a gate that leaves the direct path whole. To three digits."""
    return float(f"{1e9 * NARROWEST_GATE / span_hz:.3g}")


def gate_requirement(gate_ns: float, span_hz: float, step_hz: float) -> str | None:
    """What a gate must be, to follow "it must be", or None if this sweep allows this one."""
    least_ns, range_ns = narrowest_gate_ns(span_hz), 1e9 / step_hz
    if least_ns >= range_ns:
        return "left out: the sweep has too few points for a time gate"
    if gate_ns >= range_ns:
        return f"below {range_ns:.4g} ns, the range of delays that these points resolve"
    if not gate_ns >= least_ns:
        return (
            f"at least {least_ns:g} ns. With a span of {span_hz / 1e6:.6g} MHz a narrower gate "
            "would cut into the direct path; it needs a wider span"
        )
    return None
