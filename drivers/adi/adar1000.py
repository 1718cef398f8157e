"""ADAR1000 beamformers under Linux, through pyadi-iio.

It writes phase, gain, attenuator and enable of one direction, and latches. It never resets a chip,
changes its mode or writes a bias: a safe bias belongs to the board, whose own script must set it.
"""

from typing import Any, NamedTuple

import numpy as np

from allon.bench.bench import Bench
from allon.bench.driver_options import CHANNELS_PER_CHIP, Adar1000Options
from allon.common.errors import InstrumentError, LinkError
from allon.common.settings import SettingError
from allon.drivers.adi.context import IioContext, load_libraries
from allon.drivers.link import Wiring
from allon.drivers.protocols import ChannelState, check_state

FULL_GAIN_CODE = 127
ATTENUATOR_DB = 15.3
"""The switched attenuator, as fitted on receive. The same is assumed on transmit."""

# From the curves that Analog Devices fitted for its ADSY2301 scripts, in pyadi-iio.
# A chip differs from them; `allon tune` measures what each setting really gives.
_LOSS_DB = (0, 1, 2, 3, 4, 6, 8, 10, 12, 15, 18)
_CODES = {
    "rx": (FULL_GAIN_CODE, 117, 106, 95, 83, 60, 41, 27, 18, 10, 4),
    "tx": (FULL_GAIN_CODE, 110, 97, 86, 76, 59, 44, 34, 26, 17, 11),
}
HIGHEST_LOSS_DB = ATTENUATOR_DB + _LOSS_DB[-1]
PHASE_STATES = 128
_PHASE_TOLERANCE_DEG = 360 / PHASE_STATES  # firmware can replace the kernel's table of phases
_MODE_ATTRIBUTES = {"rx_en", "tx_en", "tr_spi", "tr_source"}
_START_UP = (
    "allon changes no mode and writes no bias: run the board's own start-up script first. "
    'On a Phaser that is adi.CN0566("{uri}").configure("rx").'
)


class GainSetting(NamedTuple):
    code: int
    """Of the variable-gain amplifier, from 0 to 127."""
    attenuator: bool


def gain_setting(loss_db: float, direction: str) -> GainSetting:
    """What gives `loss_db` below full gain in this direction, "rx" or "tx".

    The attenuator is switched in as soon as it can be: low gain codes are coarse.
    """
    attenuator = loss_db >= ATTENUATOR_DB
    rest_db = loss_db - ATTENUATOR_DB if attenuator else loss_db
    return GainSetting(round(float(np.interp(rest_db, _LOSS_DB, _CODES[direction]))), attenuator)


def adar1000_options(bench: Bench) -> Adar1000Options:
    """The bench's [beamformer.options], checked against its array."""
    options = Adar1000Options.from_table(bench.beamformer.options, "beamformer.options.")
    array = bench.array
    if array.size != CHANNELS_PER_CHIP * len(options.chips):
        allowed = (
            f"a list of one chip for every {CHANNELS_PER_CHIP} of the array's {array.size} "
            "elements. List unused channels under <key array.exclude>"
        )
        raise SettingError("beamformer.options.chips", options.chips, allowed)
    if PHASE_STATES % array.levels:
        key = "phase_states" if array.phase_states else "phase_bits"
        allowed = (
            f"such that the ADAR1000's {PHASE_STATES} states hold every step: <key phase_bits> = 7"
        )
        raise SettingError(f"array.{key}", getattr(array, key), allowed)
    if (array.attenuator_range_db or 0) > HIGHEST_LOSS_DB:
        allowed = f"at most {HIGHEST_LOSS_DB:g} on an ADAR1000"
        raise SettingError("array.attenuator_range_db", array.attenuator_range_db, allowed)
    return options


class Adar1000:
    def __init__(self, bench: Bench, wiring: Wiring) -> None:
        settings, array = bench.beamformer, bench.array
        self._options, self._array = adar1000_options(bench), array
        self._link = IioContext("beamformer", settings.address, settings.timeout_s, wiring)
        self._advice = _START_UP.format(uri=settings.address)
        self._gains = [
            gain_setting(code * (array.attenuator_step_db or 0), self._options.direction)
            for code in range(array.attenuator_steps + 1)
        ]
        self._last_attenuations = (0,) * array.size
        self._chips: list[Any] = []
        self._watched: list[Any] = []
        """The chips that can say whether they follow their beam memory."""
        self._written: dict[tuple[int, str], object] = {}
        """What each channel is known to hold, by channel and name."""

    def connect(self) -> str:
        self.close()
        context = self._link.open()
        try:
            with self._link.exchange("find its chips"):
                for label in self._options.chips:
                    self._add_chip(context, label)
        except InstrumentError:
            self.close()
            raise
        return f"ADAR1000 {', '.join(self._options.chips)} on {self._link.board}"

    def close(self) -> None:
        for chip in self._chips:
            chip.channels.clear()  # they refer back to the chip, which would keep the link open
        self._chips, self._watched, self._written = [], [], {}
        self._link.close()

    def ping(self) -> None:
        with self._link.exchange("read a phase"):
            self._get(0, "phase")

    def apply(self, state: ChannelState) -> None:
        check_state(state, self._array)
        wanted = self._values(state)
        known, self._written = self._written, {}
        changed = {key: value for key, value in wanted.items() if known.get(key) != value}
        with self._link.exchange("set a state"):
            if any(chip.beam_mem_enable for chip in self._watched):
                raise LinkError(f"{self._link} has been reset, or another program is using it.")
            for (channel, name), value in changed.items():
                self._link.note(f"channel {channel + 1}: {name} = {value}")
                setattr(self._channel(channel), f"{self._options.direction}_{name}", value)
            for chip in self._chips:
                getattr(chip, f"latch_{self._options.direction}_settings")()
            if not known:
                self._check_phases(wanted)
            if any(name == "enable" for _, name in changed):
                self._check_enables(state)
        self._written, self._last_attenuations = wanted, state.attenuator_codes

    def read_back(self) -> ChannelState:
        """What the kernel holds, which is what was written, whether or not it was latched."""
        channels, levels = range(self._array.size), self._array.levels
        with self._link.exchange("read its state"):
            phases = [round(self._get(each, "phase") * levels / 360) % levels for each in channels]
            # One revision of the Linux driver reports the code 127 as -0.127.
            codes = [self._get(each, "gain") for each in channels]
            gains = [
                (round(-1000 * code) if code < 0 else code, self._get(each, "attenuator"))
                for each, code in zip(channels, codes, strict=True)
            ]
            enabled = [self._get(each, "enable") for each in channels]
        # Steps finer than the chip's share a setting, which then stands for the step last applied.
        known = {setting: code for code, setting in enumerate(self._gains)}
        attenuations = [
            last if self._gains[last] == gain else known.get(GainSetting(*gain), -1)
            for last, gain in zip(self._last_attenuations, gains, strict=True)
        ]
        return ChannelState(tuple(phases), tuple(attenuations), tuple(enabled))

    def _values(self, state: ChannelState) -> dict[tuple[int, str], Any]:
        values: dict[tuple[int, str], Any] = {}
        for channel in range(self._array.size):
            gain = self._gains[state.attenuator_codes[channel]]
            # From 0 to 357.1875 and on the table's grid: the kernel mistakes other angles.
            values[channel, "phase"] = state.phase_codes[channel] * 360 / self._array.levels
            values[channel, "gain"] = gain.code
            values[channel, "attenuator"] = gain.attenuator
            values[channel, "enable"] = bool(state.enabled[channel])
        return values

    def _check_phases(self, wanted: dict[tuple[int, str], Any]) -> None:
        """The kernel returns its copy of what was written, so this says nothing of the latch."""
        for channel in range(self._array.size):
            sent, found = wanted[channel, "phase"], self._get(channel, "phase")
            if abs((found - sent + 180) % 360 - 180) > _PHASE_TOLERANCE_DEG:
                raise LinkError(
                    f"{self._link} holds {found:g}° on channel {channel + 1}, not {sent:g}°."
                )

    def _check_enables(self, state: ChannelState) -> None:
        """A chip's four enables share a register, so that writing one can undo another."""
        for channel, on in enumerate(state.enabled):
            if self._get(channel, "enable") != on:
                word = "on" if on else "off"
                raise LinkError(f"{self._link} did not turn channel {channel + 1} {word}.")

    def _get(self, channel: int, name: str) -> Any:
        return getattr(self._channel(channel), f"{self._options.direction}_{name}")

    def _channel(self, channel: int) -> Any:
        chip, index = divmod(channel, CHANNELS_PER_CHIP)
        return self._chips[chip].channels[index]

    def _add_chip(self, context: Any, label: str) -> None:
        adi, _ = load_libraries()
        attributes = set(self._find_device(context, label).attrs)
        if (latch := f"{self._options.direction}_load_spi") not in attributes:
            raise InstrumentError(
                f'{self._link} has no attribute {latch} on "{label}". Either that is no ADAR1000, '
                "or its Linux driver is an old one whose gains mean something else: update it."
            )
        numbers = list(range(1, CHANNELS_PER_CHIP + 1))
        chip = adi.adar1000(
            context=context, chip_id=label, array_element_map=[numbers], channel_element_map=numbers
        )
        self._chips.append(chip)
        # A pin may choose between transmit and receive, and then the mode cannot be read.
        readable = attributes >= _MODE_ATTRIBUTES and chip.tr_source == "spi"
        if readable and (mode := chip.mode) != self._options.direction:
            raise InstrumentError(
                f'{self._link} has "{label}" in mode "{mode}", not "{self._options.direction}".',
                advice=self._advice,
            )
        if "beam_mem_enable" in attributes:
            if chip.beam_mem_enable:
                raise InstrumentError(
                    f'{self._link} has beam_mem_enable on for "{label}", which would ignore the '
                    "phases that allon writes.",
                    advice=self._advice,
                )
            self._watched.append(chip)

    def _find_device(self, context: Any, label: str) -> Any:
        labels = []
        for device in context.devices:
            found = device.attrs["label"].value if "label" in device.attrs else device.label
            if found and found.lower() == label.lower():
                return device
            labels += [f'"{found}"'] if found else []
        has = f"Its labels are {', '.join(labels)}" if labels else "None of its devices has a label"
        raise InstrumentError(
            f'{self._link} has no chip labelled "{label}". {has}.',
            advice="Check beamformer.options.chips and the address.",
        )
