"""A signal generator: a Keysight N5183B."""

import re

from allon.sim_profiles.twins.keysight import keysight_number
from allon.sim_profiles.twins.scpi import ScpiTwin
from allon.sim_profiles.twins.syntax import Call, Number, choice, switch

LEVELLED_DBM = 15.0

_POWER = Number(-130, 25, clamps=True)
_DBUV_ABOVE_DBM = 106.99
_MODULATION_LOSS_DB = 20.0
"""The operator's modulation is a pulse that is on for 1% of the time."""
_UNLEVELLED = 0b10


class GeneratorTwin(ScpiTwin):
    """It gives a steady tone only while it is neither sweeping nor modulated."""

    IDENTITY = "Keysight Technologies, N5183B, SIMULATED, B.01.86"
    INTEGER_FORMAT = "+d"
    READING = re.compile(r"OUTP(UT)?(:STATE?)?\?", re.IGNORECASE)

    def power_on(self) -> None:
        super().power_on()
        self.rf_on, self.modulated = False, False
        self.frequency_hz, self.power_dbm, self.offset_db = 1e9, -130.0, 0.0
        self.frequency_mode, self.power_mode, self.unit = "CW", "FIX", "DBM"

    def set_up_for_operator(self) -> None:
        """Someone left it on, sweeping and pulsed, and expects to find their settings again."""
        self.rf_on, self.modulated, self.frequency_mode = True, True, "LIST"
        self.frequency_hz, self.power_dbm = 2.4e9, -20.0

    @property
    def tone(self) -> tuple[float, float] | None:
        """The frequency in Hz and the mean power in dBm of the steady tone, if there is one."""
        if not self.rf_on or self.frequency_mode == "LIST" or self.power_mode == "LIST":
            return None
        loss_db = _MODULATION_LOSS_DB if self.modulated else 0.0
        return self.frequency_hz, min(self.power_dbm - self.offset_db, LEVELLED_DBM) - loss_db

    def shown_real(self, value: float) -> str:
        return keysight_number(value)

    def answer(self, line: str) -> str | None:
        if self.suffers("error"):
            self.report(-240)
        return super().answer(line)

    def declare(self) -> None:
        bench = self.scene.bench
        needed_hz = (bench.source and bench.source.frequency_hz) or bench.frequency_hz
        frequency = Number(min(9e3, needed_hz), max(40e9, needed_hz))
        level = "[:SOURce]:POWer[:LEVel][:IMMediate]"
        self.on_bare("*RST", self.power_on)
        self.setting(":OUTPut[:STATe]", "rf_on", switch)
        self.setting(":OUTPut:MODulation[:STATe]", "modulated", switch)
        self.setting("[:SOURce]:FREQuency[:<CW|FIXed>]", "frequency_hz", frequency)
        self.setting("[:SOURce]:FREQuency:MODE", "frequency_mode", choice("CW", "FIXed", "LIST"))
        self.setting("[:SOURce]:POWer:MODE", "power_mode", choice("FIXed", "LIST"))
        self.setting(level + ":OFFSet", "offset_db", Number(-200, 200))
        self.setting(":UNIT:POWer", "unit", choice("DBM", "DBUV"))
        self.on(level + "[:AMPLitude]", self._set_power)
        self.on_bare(level + "[:AMPLitude]?", lambda: self.power_dbm + self._unit_db())
        self.on_bare(":STATus:QUEStionable:POWer:CONDition?", self._power_status)

    def _unit_db(self) -> float:
        return _DBUV_ABOVE_DBM if self.unit == "DBUV" else 0.0

    def _set_power(self, call: Call) -> None:
        self.power_dbm = _POWER(repr(Number(-1e3, 1e3)(call.only) - self._unit_db()))

    def _power_status(self) -> int:
        return _UNLEVELLED if self.rf_on and self.power_dbm - self.offset_db > LEVELLED_DBM else 0
