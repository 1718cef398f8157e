"""The errors that users see. Each message names the cause and, where it can, what to do next."""

from allon.common.remedy import Phrase


class AllonError(Exception):
    """A fault that is reported as one message, without a traceback."""

    def __init__(self, *args: object) -> None:
        super().__init__(*(Phrase(arg) if isinstance(arg, str) else arg for arg in args))


class InputError(AllonError):
    """A file, setting or argument that cannot be used as it is."""


class InstrumentError(AllonError):
    """An instrument refused, or is not as the bench describes it. Trying again will not help."""


class LinkError(InstrumentError):
    """An exchange that cannot be trusted: late, cut, garbled or rejected. Reconnecting may help."""


class MotionError(InstrumentError):
    """An axis stalled, hit a limit or did not arrive. Someone must look before it moves again."""


class StorageError(AllonError):
    """A file or folder could not be written."""


class Stopped(AllonError):
    """The operator asked to stop."""
