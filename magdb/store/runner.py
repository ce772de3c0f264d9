"""The connection to Neo4j. It owns the driver, and turns the driver's errors into magdb's."""

import contextvars
import logging
import re
import signal
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

import neo4j
from neo4j import exceptions

from magdb.errors import InputError, StoreError, UnavailableError
from magdb.store.queries import query

T = TypeVar("T")
R = TypeVar("R")
Records = list[list[Any]]

LANES = 2  # transactions in flight at once: the client packs one batch while the server applies another
RETRY_SECONDS = 3

# The driver logs its retries, which Python would print. What fails in the end is raised.
logging.getLogger("neo4j").addHandler(logging.NullHandler())


class ReadOnlyError(StoreError):
    """This client, user or database may not write."""


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold a first Ctrl-C back until the block ends: inside the driver, it leaves a message half read."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, lambda *_: signal.signal(signal.SIGINT, signal.default_int_handler))
    try:
        yield
    finally:
        if signal.signal(signal.SIGINT, signal.default_int_handler) is signal.default_int_handler:
            raise KeyboardInterrupt


class Runner:
    def __init__(self, uri: str, auth: tuple[str, str] | None, database: str | None, read_only: bool, wait: float):
        self.uri = re.sub(r"(?<=//).*@", "", uri)  # for messages, so never with a password in it
        self.read_only = read_only
        self.wait = wait
        self._database = database
        if self.uri != uri:
            raise InputError("Give Neo4j's user and password in NEO4J_USERNAME and NEO4J_PASSWORD, not in its URI.")
        refusal = f"{self.uri!r} is not a Neo4j URI, such as neo4j://localhost:7687."
        if not re.match(r"(bolt|neo4j)(\+ss?c?)?://", uri):  # the driver takes http too, which is untried here
            raise InputError(refusal)
        try:
            self._driver = neo4j.GraphDatabase.driver(
                uri,
                auth=auth,
                connection_timeout=10,
                # Long enough for a cluster to elect a leader. One server that is gone stays gone.
                max_transaction_retry_time=RETRY_SECONDS * (7 if uri.startswith("neo4j") else 1),
                initial_retry_delay=0.05,
                liveness_check_timeout=30,
                notifications_min_severity="OFF",
                telemetry_disabled=True,
            )
        except (exceptions.ConfigurationError, ValueError) as error:
            raise InputError(f"{refusal} {error}") from error

    def verify(self) -> None:
        with self.session(write=False) as session:
            session.run(query("ping")).consume()

    def close(self) -> None:
        self._driver.close()

    @contextmanager
    def session(self, write: bool) -> Iterator[neo4j.Session]:
        if write and self.read_only:
            raise ReadOnlyError("This connection is read-only.")
        with (
            self._translated(),
            self._driver.session(
                database=self._database,
                default_access_mode=neo4j.WRITE_ACCESS if write else neo4j.READ_ACCESS,
                # On a cluster, each transaction then sees all that an earlier one of ours wrote or saw.
                bookmark_manager=self._driver.execute_query_bookmark_manager,
            ) as session,
        ):
            yield session

    @uninterrupted()
    def read(self, text: str, /, **parameters: Any) -> Records:
        with self.session(write=False) as session:
            return session.execute_read(lambda tx: tx.run(text, parameters).values())

    @uninterrupted()
    def write(self, text: str, /, **parameters: Any) -> Records:
        with self.session(write=True) as session:
            return session.execute_write(lambda tx: tx.run(text, parameters).values())

    @contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except exceptions.Neo4jError as error:
            raise self._from_server(error) from error
        except exceptions.IncompleteCommit as error:
            raise UnavailableError(f"The connection to Neo4j at {self.uri} broke during a commit.") from error
        except (exceptions.DriverError, OSError) as error:
            reason = " ".join(str(error).split())[:400]
            raise UnavailableError(f"Cannot reach Neo4j at {self.uri}: {reason}") from error

    def _from_server(self, error: exceptions.Neo4jError) -> StoreError | InputError:
        code, message = error.code or "", error.message or str(error)
        if code.endswith((".Unauthorized", ".AuthenticationRateLimit", ".CredentialsExpired")):
            return UnavailableError(
                f"Neo4j at {self.uri} refused the user name or password (NEO4J_USERNAME, NEO4J_PASSWORD): {message}"
            )
        if code.endswith((".DatabaseNotFound", ".DatabaseUnavailable")):
            return UnavailableError(f"Neo4j at {self.uri} has no such database running (NEO4J_DATABASE): {message}")
        if code.endswith((".Forbidden", "ReadOnlyDatabase", ".WriteOnReadOnlyAccessDatabase", ".NotALeader")):
            return ReadOnlyError(f"Neo4j does not allow this: {message}")
        return StoreError(f"Neo4j refused: {message}")


def in_lanes(work: Callable[[T], R], items: Iterable[T]) -> Generator[R]:
    """`work` on each item, in order, `LANES` at a time. None is still running once this ends or fails."""
    executor = ThreadPoolExecutor(LANES)
    running: deque[Future[R]] = deque()
    try:
        for item in items:
            running.append(executor.submit(contextvars.copy_context().run, work, item))
            if len(running) > LANES:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        executor.shutdown(cancel_futures=True)
