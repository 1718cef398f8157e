"""Over-the-air calibration of phased arrays with all elements on.

    run = allon.calibrate(demo="paper")
    print(run.result.verdict, run.result.phase_deg)

The names here are the public interface (docs/api.md). Every module below is private. They are
loaded on first use, so that the command line and the window start quickly.
"""
# ruff: noqa: F405

from importlib import import_module
from typing import TYPE_CHECKING

from allon.common.errors import AllonError, InputError, InstrumentError, LinkError

if TYPE_CHECKING:
    from allon.api import *  # noqa: F403

__all__ = [
    "AllonError",
    "Bench",
    "ChannelMap",
    "ChannelState",
    "Codebook",
    "Cut",
    "InputError",
    "InstrumentError",
    "LinkError",
    "Pattern",
    "Progress",
    "Result",
    "Run",
    "Shaping",
    "Survey",
    "amend",
    "calibrate",
    "codes_for",
    "export",
    "gain_reference",
    "get_codebook",
    "load_bench",
    "map_channels",
    "open_run",
    "pattern",
    "plan",
    "produce",
    "report",
    "resume",
    "scan",
    "solve",
    "solve_again",
    "survey",
    "tune",
    "verify",
]

if not TYPE_CHECKING:

    def __getattr__(name):
        if name not in __all__:
            raise AttributeError(f"module 'allon' has no attribute {name!r}")
        return getattr(import_module("allon.api"), name)

    def __dir__():
        return list(__all__)
