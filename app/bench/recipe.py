"""Production: what is done with each unit, and the limits by which a unit is accepted."""

import re
from dataclasses import dataclass

from allon.common.settings import Section, SettingError, setting

PLACEHOLDERS = ("serial", "date", "time", "result")
FILE_SUFFIXES = {
    "elements_file": (".csv", ".json", ".mat"),
    "beams_file": (".csv", ".json", ".mat"),
    "cuts_file": (".csv", ".json", ".mat"),
    "report_file": (".html", ".pdf"),
}
_NAMING = "It must hold {serial}, and may hold {date}, {time} and {result}."
_NOT_IN_NAMES = re.compile(r'[{}<>:"\\|?*]|^/|(^|/)\.+(/|$)|//')


@dataclass(frozen=True, kw_only=True)
class Recipe(Section):
    """Every unit is calibrated. The correction is that of the bench's [correction]."""

    mode: str = setting(
        "Mode", "How many states to measure.", default="standard", choices=("standard", "precise")
    )
    target_deg: float | None = setting(
        "Target accuracy",
        "Instead of a mode: measure until a typical element's phase sigma is this small.",
        default=None,
        low=0.01,
        high=30,
    )
    time_limit_s: float | None = setting(
        "Time limit", "For reaching the target accuracy.", default=None, low=0.01, high=1e6
    )
    tune: bool = setting("Tune", "Refine the correction on the hardware.", default=False)
    verify: bool = setting("Verify", "Test the beam without turning the array.", default=True)
    scan: bool = setting("Scan", "Test the beam with a quick scan on the turntable.", default=False)
    steer_deg: tuple[float, ...] = setting(
        "Scanned beams", "Their steering angles.", default=(0.0, 25.0), low=-60, high=60
    )
    folder: str | None = setting(
        "Folder for files", "Leave out to write them into each run's own folder.", default=None
    )
    elements_file: str | None = setting(
        "Table of elements", f'Such as "{{serial}}.csv". {_NAMING}', default=None
    )
    beams_file: str | None = setting(
        "Table of beams", 'Such as "{serial}-beams.csv".', default=None
    )
    cuts_file: str | None = setting("Table of cuts", 'Such as "{serial}-cuts.csv".', default=None)
    report_file: str | None = setting("Report", 'Such as "{serial}.pdf".', default=None)

    @property
    def files(self) -> dict[str, str]:
        """The names of the files to write, by their keys. The slow report comes last."""
        return {key: name for key in FILE_SUFFIXES if (name := getattr(self, key)) is not None}

    def check(self) -> None:
        if self.time_limit_s is not None and self.target_deg is None:
            raise SettingError(
                "time_limit_s", self.time_limit_s, "left out without <key target_deg>"
            )
        if self.target_deg is not None and self.mode != "standard":
            raise SettingError("mode", self.mode, "left out beside <key target_deg>")
        if not self.steer_deg:
            raise SettingError("steer_deg", self.steer_deg, "a list of at least one angle")
        if self.cuts_file is not None and not self.scan:
            raise SettingError(
                "cuts_file", self.cuts_file, "left out unless <key recipe.scan> is true"
            )
        names = [name.casefold() for name in self.files.values()]
        for key, name in self.files.items():
            _check_name(key, name)
            if names.count(name.casefold()) > 1:
                raise SettingError(key, name, "a name that no other file of the recipe has")


@dataclass(frozen=True, kw_only=True)
class AcceptanceLimits(Section):
    """For the unit. Those for the measurement are `Limits`. One that is left out is not applied."""

    max_dead: int | None = setting("Most dead elements", default=None, low=0)
    max_weak: int | None = setting(
        "Most weak elements", "Dead ones are counted apart.", default=None, low=0
    )
    max_spread_db: float | None = setting(
        "Largest spread of gains",
        "From the weakest element that is not dead to the strongest.",
        default=None,
        low=0,
        high=100,
    )
    min_level_db: float | None = setting(
        "Lowest level",
        "The reading with all elements in phase: S21, or a receiver's dBm.",
        default=None,
        low=-200,
        high=100,
    )
    max_level_db: float | None = setting("Highest level", default=None, low=-200, high=100)
    min_gain_dbi: float | None = setting(
        "Lowest gain",
        "At boresight, as Verify measures it. It needs a gain reference.",
        default=None,
        low=-100,
        high=200,
    )
    max_pointing_error_deg: float | None = setting(
        "Largest pointing error", "Of any scanned beam.", default=None, low=0, high=90
    )
    max_sidelobe_db: float | None = setting(
        "Highest sidelobe",
        "Against the peak, such as -20: of any scanned beam, or else of Verify's sweep. "
        "It also holds for those beams' predicted sidelobes in all directions.",
        default=None,
        low=-100,
        high=0,
        either_sign=True,
    )
    accept_warnings: bool = setting(
        "Accept warnings", "Let a unit pass although its run has a warning.", default=False
    )

    def check(self) -> None:
        low, high = self.min_level_db, self.max_level_db
        if low is not None and high is not None and high < low:
            raise SettingError("max_level_db", high, f"at least <key min_level_db>, {low:g}")


def _check_name(key: str, name: str) -> None:
    rest = re.sub("|".join(re.escape(f"{{{each}}}") for each in PLACEHOLDERS), "x", name)
    if "{serial}" not in name or _NOT_IN_NAMES.search(rest):
        allowed = (
            "a file name that holds {serial}, and perhaps {date}, {time} and {result}; "
            "with / between any folders inside the recipe's folder"
        )
        raise SettingError(key, name, allowed)
    if not name.lower().endswith(suffixes := FILE_SUFFIXES[key]):
        raise SettingError(key, name, f"a name that ends in {' or '.join(suffixes)}")
