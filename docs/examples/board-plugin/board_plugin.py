"""A beamformer plug-in. Copy this folder and put your vendor's library in place of board_sdk."""

from board_sdk import Board

from allon import Bench, ChannelState


class BoardBeamformer:
    def __init__(self, bench: Bench) -> None:
        self.board = Board(bench.beamformer.address, bench.beamformer.timeout_s)  # no I/O yet

    def connect(self) -> str:
        self.board.open()
        return self.board.serial_number()

    def apply(self, state: ChannelState) -> None:
        values = zip(state.phase_codes, state.attenuator_codes, state.enabled, strict=True)
        for channel, (phase, attenuation, on) in enumerate(values, start=1):  # it counts from 1
            self.board.set_channel(channel, phase, attenuation, disable=not on)
        self.board.latch()  # nothing changes until this returns

    def read_back(self) -> ChannelState:
        """Optional. With it, the contract test checks the values on each channel."""
        phases, attenuations, disabled = zip(*self.board.channels(), strict=True)
        return ChannelState(phases, attenuations, tuple(not off for off in disabled))

    def close(self) -> None:
        self.board.close()
