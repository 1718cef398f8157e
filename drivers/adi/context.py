"""One libiio context. After a fault it is unusable until reopened.

After a timeout the late reply would answer the next request, as on any other link.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from allon.bench.addresses import iio_address
from allon.common.errors import AllonError, InstrumentError, LinkError
from allon.drivers.link import Wiring

_INSTALL_PACKAGES = 'Install them with: pip install pyadi-iio "pylibiio==0.25"'
_INSTALL_LIBRARY = (
    "Install libiio 0.24 to 0.26 (the package libiio0 on Debian and Ubuntu, Analog Devices' "
    "installer on Windows), and pylibiio 0.25 to match."
)


def load_libraries() -> tuple[Any, Any]:
    """The modules `adi` and `iio`, which are slow to import and may be absent."""
    try:
        import iio

        import adi  # isort: skip
    except ModuleNotFoundError as error:
        raise InstrumentError(
            f"Analog Devices hardware needs pyadi-iio and pylibiio ({error}).",
            advice=_INSTALL_PACKAGES,
        ) from None
    except (ImportError, AttributeError, OSError, TypeError) as error:
        # Which of these comes depends on the system, and on which version is missing.
        raise InstrumentError(
            f"pyadi-iio cannot load the libiio library ({error}).", advice=_INSTALL_LIBRARY
        ) from None
    return adi, iio


class IioContext:
    def __init__(self, name: str, address: str, timeout_s: float, wiring: Wiring) -> None:
        # Given no host, libiio and pyadi-iio would search the network.
        self._name, self._uri = name, iio_address(address)
        self._timeout_s, self._wiring = timeout_s, wiring
        self._context: Any = None
        self._usable = False

    def __str__(self) -> str:
        return f"The {self._name} at {self._uri}"

    def open(self) -> Any:
        """Open afresh, and return libiio's own context. Nothing is written to any device."""
        _, iio = load_libraries()
        self.close()
        self.note(f"open {self._uri}")
        try:
            context = iio.Context(self._uri)
            context.set_timeout(max(1, round(1000 * self._timeout_s)))
        except (OSError, UnicodeError) as error:
            raise LinkError(
                f"{self} cannot be reached: {_reason(error)}.",
                advice="Check the address, the cable and that the board has finished starting.",
            ) from None
        self._context, self._usable = context, True
        return context

    def close(self) -> None:
        """libiio hangs up once nothing refers to the context or to one of its devices."""
        self._context, self._usable = None, False

    @property
    def board(self) -> str:
        """The model and serial number, as far as the board gives them."""
        attributes = self._context.attrs
        model = attributes.get("hw_model") or attributes.get("hw_carrier") or "an unnamed board"
        serial = attributes.get("hw_serial")
        return " ".join((f"{model}, serial {serial}" if serial else model).split())

    @contextmanager
    def exchange(self, action: str) -> Iterator[None]:
        """Surrounds calls to pyadi-iio. `action` completes "failed to ..." in a message."""
        if not self._usable:
            raise LinkError(f"{self} is not connected, or must be reconnected after a fault.")
        self._usable = False
        self.note(action)
        try:
            yield
        except AllonError:
            raise
        except KeyError as error:
            raise InstrumentError(
                f"{self} failed to {action}: its Linux driver has no attribute {error}."
            ) from None
        except Exception as error:  # pyadi-iio raises a bare Exception, or fails to parse a reply
            self.note(_reason(error), "!")
            raise LinkError(f"{self} failed to {action}: {_reason(error)}.") from None
        self._usable = True

    def note(self, line: str, mark: str = ">") -> None:
        if self._wiring.transcript is not None:
            self._wiring.transcript(f"{self._name} {mark} {line}")


def _reason(error: Exception) -> str:
    text = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
    return " ".join(text.split()).rstrip(".") or type(error).__name__
