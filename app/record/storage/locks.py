"""One copy of allon at a time for each run, and for each bench. A killed copy holds nothing."""

import hashlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import filelock

from allon.bench.addresses import same_instrument_key
from allon.common.errors import AllonError, StorageError
from allon.common.storage import cache_folder, writing


class InUse(AllonError):
    """Another process or window holds the run or the bench."""


@contextmanager
def run_lock(folder: Path) -> Iterator[None]:
    with _alone(folder / "lock", f"is measuring into {folder}"):
        yield


def in_use(folder: Path) -> bool:
    """Whether some allon, this one included, is measuring into the run right now."""
    try:
        with run_lock(folder):
            return False
    except AllonError as error:
        return isinstance(error, InUse)


@contextmanager
def bench_lock(address: str, title: str = "the VNA") -> Iterator[None]:
    """Two copies would read each other's states. It holds among one user's, on one computer."""
    name = hashlib.sha256(same_instrument_key(address).encode()).hexdigest()[:16]
    with ExitStack() as held:
        with suppress(StorageError):  # a cache that cannot be written must not stop the work
            path = cache_folder() / "benches" / f"{name}.lock"
            held.enter_context(_alone(path, f"is using {title} at {address}"))
        yield


@contextmanager
def _alone(path: Path, doing: str) -> Iterator[None]:
    lock = filelock.FileLock(path, timeout=0.1, thread_local=False)
    with writing(path.parent):
        try:
            lock.acquire()
        except filelock.Timeout:
            raise InUse(f"Another copy of allon {doing}. Let it finish, or stop it.") from None
    try:
        yield
    finally:
        lock.release()
