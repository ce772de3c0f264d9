"""The right to change one MAG: its writer lock, and fenced transactions under it.

The lock is an open transaction, so the server frees it the moment that its holder dies. It may also be
lost while the holder lives. So each write first checks a token on a fence node, which the next holder
replaces: a former writer can then change nothing more.
"""

import queue
import threading
import time
import uuid
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import closing, contextmanager, suppress
from typing import Any

import neo4j
from neo4j import exceptions

from magdb import progress
from magdb.errors import BusyError, StoreError, shown
from magdb.progress import log
from magdb.store import queries
from magdb.store.columns import Lists
from magdb.store.queries import query
from magdb.store.runner import LANES, Records, Runner, in_lanes, uninterrupted

BATCH = 5_000
_DEADLOCK_RETRIES = 100
_CATALOG = {
    "mag": "create_mag_constraint",
    "lock": "create_lock_constraint",
    "fence": "create_fence_index",
    "revision": "create_revision_index",
    "delta": "create_delta_index",
    "class": "create_class_index",
}


class LockLostError(StoreError):
    """Another client has taken over, and undoes what this one left pending."""


class _TooBigError(StoreError):
    """The driver would take this as passing, and send the same batch again."""


class _DeadlockError(StoreError):
    """Our two lanes met on the same nodes. The driver would give up on that after a few seconds."""


@contextmanager
def _classified() -> Iterator[None]:
    try:
        yield
    except exceptions.TransientError as error:
        if "Deadlock" in (error.code or ""):
            raise _DeadlockError from error
        if "Memory" in (error.code or ""):
            raise _TooBigError(f"Neo4j has too little memory for this: {error.message}") from error
        raise


class Lease:
    def __init__(self, runner: Runner, mag: str) -> None:
        self.runner, self.mag, self.label = runner, mag, queries.label(mag)
        self.token = uuid.uuid4().hex
        self._lanes: queue.SimpleQueue[int] = queue.SimpleQueue()
        for lane in range(LANES):
            self._lanes.put(lane)

    @uninterrupted()
    def write(self, text: str, /, **parameters: Any) -> Records:
        """One transaction behind a fence. `$mag` is always given."""
        lane = self._lanes.get()

        def work(tx: neo4j.ManagedTransaction) -> Records:
            self._pass_fence(tx, lane)
            with _classified():
                return tx.run(text, {"mag": self.mag, **parameters}).values()

        try:
            for attempt in range(_DEADLOCK_RETRIES):
                # Classified again outside, for what fails only at the commit.
                with suppress(_DeadlockError), self.runner.session(write=True) as session, _classified():
                    return session.execute_write(work)
                time.sleep(0.02 * attempt)
            raise BusyError(f"Other transactions keep locking the nodes of {shown(self.mag)}.")
        finally:
            self._lanes.put(lane)

    def renew(self) -> None:
        """Replace our own token, if it is still the current one."""
        old, self.token = self.token, uuid.uuid4().hex
        if not all(self.runner.write(query("renew_fences"), mag=self.mag, old=old, token=self.token)[0][0]):
            raise self._lost()

    def _lost(self) -> LockLostError:
        return LockLostError(f"This command lost its lock on {shown(self.mag)}, so its change was not made.")

    @uninterrupted()
    def write_schema(self, texts: Sequence[str]) -> None:
        """One transaction of schema changes. It cannot also write, so an outer one holds the fence."""
        if not texts:
            return
        with self.runner.session(write=True) as session, session.begin_transaction(timeout=0) as tx:
            self._pass_fence(tx, 0)
            with self.runner.session(write=True) as inner:
                inner.execute_write(lambda schema: [schema.run(text).consume() for text in texts])
            tx.rollback()

    def _pass_fence(self, tx: neo4j.ManagedTransaction | neo4j.Transaction, lane: int) -> None:
        if tx.run(query("pass_fence"), mag=self.mag, lane=lane).value() != [self.token]:
            raise self._lost()

    def batches(self, title: str, text: str, lists: Lists) -> Iterator[list[Any]]:
        """Run `text` over `lists`, and give the records in order."""

        too_big = BATCH + 1

        def send(span: range) -> Records:
            nonlocal too_big
            if len(span) < too_big:
                try:
                    return self.write(text, **lists.batch(span.start, span.stop))
                except _TooBigError:
                    if len(span) == 1:
                        raise
                    too_big = min(too_big, len(span))
            return send(span[: len(span) // 2]) + send(span[len(span) // 2 :])

        rows = range(len(lists))
        spans = [rows[start : start + BATCH] for start in rows[::BATCH]]
        with progress.task(title, len(rows)) as advance, closing(in_lanes(send, spans)) as results:
            for span, records in zip(spans, results, strict=True):
                yield from records
                advance(len(span))

    def run(self, title: str, text: str, lists: Lists) -> Records:
        return list(self.batches(title, text, lists))


@contextmanager
def locked(runner: Runner, mag: str, patience: float) -> Iterator[Lease]:
    """Hold the writer lock, queueing for it for up to `patience` seconds."""
    lease = Lease(runner, mag)
    _prepare_catalog(runner)
    taken: Future[None] = Future()
    release = threading.Event()

    def hold() -> None:
        try:
            with runner.session(write=True) as session:
                tx = session.begin_transaction(metadata={"magdb": lease.token}, timeout=0)
                tx.run(query("take_lock"), mag=mag).consume()
                taken.set_result(None)
                release.wait()
                tx.rollback()
        except Exception as error:
            if not taken.done():
                taken.set_exception(error)

    # In a thread, because a wait for a lock can be neither timed nor interrupted in the driver.
    holder = threading.Thread(target=hold, daemon=True)
    holder.start()
    try:
        _queue(lease, taken, patience)
        runner.write(query("take_fences"), mag=mag, token=lease.token)
        yield lease
    finally:
        release.set()
        if not taken.done():
            with suppress(StoreError):
                for (blocked,) in runner.write(query("blocked_transactions"), token=lease.token):
                    runner.write(query("end_transaction"), id=blocked)
        holder.join(5)


def _queue(lease: Lease, taken: Future[None], patience: float) -> None:
    deadline, blocked = time.monotonic() + patience, False
    while not wait([taken], 0.1).done:
        if not blocked and lease.runner.write(query("blocked_transactions"), token=lease.token):
            blocked = True
            if patience:
                log.warning(f"Waiting up to {patience:g} s for another writer of {shown(lease.mag)}.")
        if time.monotonic() > deadline + (0 if blocked else 60):
            raise BusyError(
                f"Another writer still holds {shown(lease.mag)} after {patience:g} s, and nothing was changed. "
                "Try again later, or allow more time with --wait."
            )
    taken.result()


def _prepare_catalog(runner: Runner) -> None:
    present = runner.read(query("catalog_indexes"))[0][0]
    for name, creation in _CATALOG.items():
        if f"magdb::{name}" not in present:
            try:
                runner.write(query(creation))
            except StoreError:  # IF NOT EXISTS can still lose a race
                runner.write(query(creation))
