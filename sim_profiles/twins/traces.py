"""What the simulated instruments that sweep have in common: data formats and sweep times."""

from allon.common.arrays import Floats
from allon.sim_profiles.twins.scpi import ScpiTwin
from allon.sim_profiles.twins.syntax import Call, CommandError, choice

_SHORTEST_WAIT_S = 0.002
"""A shorter sweep ends at once, since sleeping would make it several times longer."""
_WIDTHS = {"REAL,32": "f4", "REAL,64": "f8"}


class TraceTwin(ScpiTwin):
    """An instrument that gives traces as text or as binary blocks."""

    data_format, byte_order = "ASC", "NORM"
    stale = False
    """Whether an injected error makes the current line return the trace before the last."""

    def declare(self) -> None:
        self.setting(":FORMat:BORDer", "byte_order", choice("NORMal", "SWAPped"))
        self.on(":FORMat[:DATA]", self.set_format)

    def answer(self, line: str) -> str | None:
        self.stale = self.suffers("error")
        if self.stale:
            self.report(-230)
        return super().answer(line)

    def end_of(self, sweep_s: float) -> float:
        """When a sweep that starts now will end. The chamber's clock may run fast."""
        duration_s = sweep_s / self.scene.speed
        return self.now + (duration_s if duration_s > _SHORTEST_WAIT_S else 0)

    def block(self, values: Floats) -> str:
        if self.data_format == "ASC":
            return ",".join(map(self.shown_real, values.tolist()))
        kind = (">" if self.byte_order == "NORM" else "<") + _WIDTHS[self.data_format]
        payload = values.astype(kind).tobytes().decode("latin-1")
        return f"#{len(str(len(payload)))}{len(payload)}{payload}"

    def set_format(self, call: Call) -> None:
        if not call.arguments:
            raise CommandError(-109)
        kind = choice("ASCii", "REAL")(call.arguments[0])
        width = ",".join(word.lstrip("+") for word in call.arguments[1:])
        if width not in (("", "0") if kind == "ASC" else ("32", "64")):
            raise CommandError(-224)
        self.data_format = kind if kind == "ASC" else f"{kind},{width}"
