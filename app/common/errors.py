"""The errors that users see. Each message names the cause and, where it can, what to do next."""

from allon.common.remedy import Phrase, joined


class AllonError(Exception):
    """A fault that is reported as one message, without a traceback."""

    def __init__(self, *args: object) -> None:
        super().__init__(*(Phrase(arg) if isinstance(arg, str) else arg for arg in args))


class InputError(AllonError):
    """A file, setting or argument that cannot be used as it is."""


class InstrumentError(AllonError):
    """An instrument refused, or is not as the bench describes it. Trying again will not help."""

    usual_advice = ""
    """For the errors of this kind that bring none of their own."""

    def __init__(
        self, cause: object = "", *more: object, advice: str = "", plain: str = ""
    ) -> None:
        """`advice` says what to do. If `cause` quotes commands, `plain` tells it without them."""
        self.cause, self.advice = Phrase(str(cause)), Phrase(advice)
        self.plain = Phrase(plain or self.cause)
        super().__init__(joined([self.cause, self.advice]), *more)

    @property
    def summary(self) -> str:
        """What to do, and then why. The error's own message has the details."""
        return joined([self.advice or self.usual_advice, self.plain])

    @property
    def has_details(self) -> bool:
        return self.plain != self.cause


class LinkError(InstrumentError):
    """An exchange that cannot be trusted: late, cut, garbled or rejected. Reconnecting may help."""

    usual_advice = (
        "Check that the instrument is on and connected, and that no other program uses it."
    )


class MotionError(InstrumentError):
    """An axis stalled, hit a limit or did not arrive. Someone must look before it moves again."""

    usual_advice = "Look at the turntable, its cables and its limits before it moves again."


class StorageError(AllonError):
    """A file or folder could not be written."""


class Stopped(AllonError):
    """The operator asked to stop."""
