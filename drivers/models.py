"""Recognising an instrument from its identity, so that no command goes to the wrong one."""

import re
from dataclasses import dataclass

from allon.common.errors import InstrumentError
from allon.drivers.replies import excerpt

_KEYSIGHT = r"(Keysight|Agilent|Hewlett)[^,]*, *"
_ROHDE = r"Rohde[^,]*, *"
_INSTRUMENT_MAKERS = (
    r"Keysight|Agilent|Hewlett|Rohde|HAMEG|CMT\b|Copper Mountain|Planar,|Anritsu|ETS[- ]|maturo"
    r"|innco|Tektronix|Keithley|Rigol|Siglent|LeCroy|Fluke|Yokogawa|Thurlby|GW[ -]?INSTEK|LibreVNA"
)


@dataclass(frozen=True)
class ModelFamily:
    """Instruments that take the same commands."""

    name: str
    pattern: str
    """Matches the start of the identity."""
    table: str = ""
    """The table of the bench file in which allon can use it, if any."""
    driver: str = ""


FAMILIES = (
    ModelFamily(
        "a Keysight PNA",
        # The E5080, Streamline and PXI analysers run the PNA's firmware.
        r"[^,]*, *(N52[0-9]{2}|E83[56][0-9]|E880[1-3]|N338[1-3]|E508[01]|P50[0-9]{2}|P93[0-9]{2}"
        r"|M937[0-9]|M98[03][0-9]|M9485)",
        "vna",
        "keysight-pna",
    ),
    ModelFamily("a Rohde & Schwarz VNA", _ROHDE + "(ZN[ABCDL]|ZV[ABLT])", "vna", "rohde-schwarz"),
    ModelFamily(
        "a Copper Mountain VNA",
        r"(CMT|Copper Mountain|Planar)[^,]*, *"
        r"((PXIe?-)?(?!ACM)[A-Z]{1,2} ?[0-9]{4}|((Planar|Obzor).?)?[38][01][48])",
        "vna",
        "copper-mountain",
    ),
    ModelFamily(
        "a Keysight X-series spectrum analyser",
        _KEYSIGHT + "N90[0-4][0-9]",
        "receiver",
        "keysight-x-series",
    ),
    ModelFamily(
        "a Rohde & Schwarz FSV or FSW spectrum analyser",
        _ROHDE + "FS(VA?|W)[- ]?[0-9]",
        "receiver",
        "rohde-schwarz-fsv",
    ),
    ModelFamily(
        "a signal generator",
        rf"{_KEYSIGHT}(N51[678][0-9]|E82[456]7|E8663|E44[23]8)"
        rf"|{_ROHDE}(SM[ABCFMW]|SM[BC]V|SG[ST])[12]00",
        "source",
        "scpi",
    ),
    ModelFamily("an EMCenter", r".*(EMControl|EMCenter|7006-001)", "turntable", "emcenter"),
    ModelFamily("a maturo NCD", r".*\bNCD", "turntable", "maturo-ncd"),
    ModelFamily("a beamformer", r".*beamformer", "beamformer", "text"),
    ModelFamily("a Keysight ENA, whose commands differ from a PNA's", _KEYSIGHT + "E50[67][0-9]"),
    ModelFamily("a Keysight FieldFox, whose commands differ from a PNA's", _KEYSIGHT + "N99[0-9]"),
    ModelFamily(
        "a power supply",
        rf"{_KEYSIGHT}(E36[0-9]{{2}}|EDU36|N[568]7[0-9]{{2}}|N[678]9[0-9]{{2}}|6[056][0-9]{{2}}[A-D])"
        rf"|({_ROHDE}|HAMEG[^,]*, *)(HM[CP]|NG[A-Z])|Rigol[^,]*, *DP|Siglent[^,]*, *SPD",
    ),
)


def family_of(identity: str) -> ModelFamily | None:
    """The family to which a reply to *IDN? belongs, if allon knows it."""
    return next((each for each in FAMILIES if _starts(each.pattern, identity)), None)


def is_identity(reply: str) -> bool:
    """Whether a reply has the form of an identity: a maker's name, then a comma and a model."""
    return _starts(r"[A-Z][^,]+, *[A-Z0-9]", reply)


@dataclass(frozen=True)
class ExpectedModel:
    """What a bench file says is at an address.

    `accept_model` admits a model that allon does not know. It never admits one that is known to
    be something else.
    """

    table: str
    driver: str
    accept_model: str = ""

    def objection(self, name: str, identity: str) -> InstrumentError | None:
        """The error to raise, if the instrument of this name must not be used."""
        ours = next(each for each in FAMILIES if each.driver == self.driver)
        wanted, found = ours.name, family_of(identity)
        if found is ours:
            return None
        if found is None and (self._is_vouched_for(identity) or self._is_home_made(identity)):
            return None
        if found is None:
            return InstrumentError(
                f"{name} is not {wanted} that allon knows: it answers as {excerpt(identity)}. "
                "Nothing was set.",
                advice=f"Check <key {self.table}.address>. If its model does take the same "
                f"commands, set <key {self.table}.accept_model> to {excerpt(_model(identity))}.",
            )
        return InstrumentError(
            f"{name} is not {wanted}: it answers as {excerpt(identity)}, which is {found.name}. "
            "Nothing was set.",
            advice=self._advice(found),
        )

    def _is_vouched_for(self, identity: str) -> bool:
        """The maker's name alone vouches for nothing."""
        text, maker = self.accept_model.strip().lower(), identity.lower().partition(",")[0]
        return (
            bool(text) and text in identity.lower() and ("," not in identity or text not in maker)
        )

    def _is_home_made(self, identity: str) -> bool:
        """A lab's own beamformer may call itself anything but a maker of test instruments."""
        return self.table == "beamformer" and not _starts(_INSTRUMENT_MAKERS, identity)

    def _advice(self, found: ModelFamily) -> str:
        if found.table == self.table:
            return (
                f'Set <key {self.table}.driver> to "{found.driver}", '
                f"or check <key {self.table}.address>."
            )
        if found.table:
            return (
                f"Check <key {self.table}.address>: is it swapped with <key {found.table}.address>?"
            )
        return f"Check <key {self.table}.address>: allon has no driver for what is there."


def _model(identity: str) -> str:
    return (identity.split(",")[1].strip() if "," in identity else "") or identity


def _starts(pattern: str, text: str) -> bool:
    return re.match(pattern, text, re.IGNORECASE) is not None
