"""How long work talks to whoever waits for it. The library itself never prints."""

import logging
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar

log = logging.getLogger("magdb")

Advance = Callable[[int], None]
Watcher = Callable[[str, int], AbstractContextManager[Advance]]

_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


def task(title: str, total: int) -> AbstractContextManager[Advance]:
    """Announce `total` steps. Call the result as they are done; it may raise, to stop the work."""
    watcher = _watcher.get()
    return watcher(title, total) if watcher else nullcontext(lambda steps: None)


@contextmanager
def watched(watcher: Watcher) -> Iterator[None]:
    """Send the tasks that this thread starts to `watcher`."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
