"""What the store knows about each MAG: its state, and a record of each revision.

Both are JSON. Later versions must go on reading what this one writes, or raise FORMAT and migrate.
"""

import json
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import polars as pl

from magdb.errors import NotFoundError, StoreError, shown, suggest
from magdb.model.aspect import Aspect
from magdb.model.core import Core
from magdb.model.elements import TYPES
from magdb.model.numbering import Numbering
from magdb.model.rules import Rules
from magdb.model.tables import annotations_in, from_bytes
from magdb.store import queries
from magdb.store.lease import Lease
from magdb.store.queries import query
from magdb.store.runner import Runner

FORMAT = 1


class MovedError(StoreError):
    """What a reader was after is gone: a writer got there first, or the catalog is damaged."""


@dataclass(frozen=True)
class State:
    """`epoch` rises whenever the graph or the history may start to change. `pending` names that change.

    `oldest` is the revision that the history was compacted to, or 0. `results` describes each prefix.
    """

    uid: str
    revision: int = 0
    oldest: int = 0
    epoch: int = 0
    pending: str | None = None
    results: dict[str, dict[str, Any]] = field(default_factory=dict)

    @property
    def exists(self) -> bool:
        return self.revision > 0 and self.pending != "drop"

    def to_json(self) -> str:
        return json.dumps(asdict(self))


@dataclass(frozen=True)
class Revision:
    """`base` is the latest revision up to this one whose delta starts from nothing."""

    number: int
    base: int
    time: str
    action: str
    detail: str
    rules: Rules
    tables: dict[str, dict[str, str]]
    tau: list[int]
    vertices: int
    edges: int
    counts: dict[str, int]

    def to_json(self) -> str:
        return json.dumps(vars(self) | {"rules": self.rules.to_json()})

    @classmethod
    def from_json(cls, text: str) -> "Revision":
        data = json.loads(text)
        return cls(**data | {"rules": Rules.from_json(data["rules"])})

    def schema(self, table: str) -> dict[str, pl.DataType]:
        return {name: TYPES[kind] for name, kind in self.tables[table].items()}

    @property
    def aspect_types(self) -> dict[str, pl.DataType]:
        return self.schema("vertices")

    @property
    def edge_attributes(self) -> dict[str, pl.DataType]:
        return dict(list(self.schema("edges").items())[2 * len(self.tau) + 1 :])


@dataclass(frozen=True)
class Head:
    """A MAG at its current revision."""

    name: str
    state: State
    revision: Revision
    numbering: Numbering

    @property
    def outline(self) -> Core:
        """A MAG with its aspects, elements, rules and the types of its attributes, and no vertex."""
        none, revision = np.empty(0, dtype=np.int64), self.revision
        attributes = tuple(pl.DataFrame(schema=revision.edge_attributes))
        tables = annotations_in({name: pl.DataFrame(schema=revision.schema(name)) for name in revision.tables})
        return Core(self.numbering, revision.rules, none, none, np.empty(0), attributes, annotations=tuple(tables))


def _state(name: str, version: object, text: object) -> State:
    if isinstance(version, int) and version > FORMAT:
        raise StoreError(
            f"{shown(name)} is stored in format {version}, and this magdb reads up to format {FORMAT}. Upgrade magdb."
        )
    if not isinstance(text, str):
        raise StoreError(f"The (:Mag) node named {shown(name)} was not written by magdb.")
    return State(**json.loads(text))


def read_state(runner: Runner, name: str) -> State | None:
    queries.label(name)
    found = runner.read(query("read_state"), mag=name)
    return _state(*found[0]) if found else None


def read_states(runner: Runner) -> dict[str, State | StoreError]:
    states: dict[str, State | StoreError] = {}
    for name, version, text in runner.read(query("read_states")):
        try:
            states[name] = _state(name, version, text)
        except StoreError as error:
            states[name] = error
    return states


def write_state(lease: Lease, state: State) -> State:
    lease.write(query("write_state"), state=state.to_json())
    return state


def existing(runner: Runner, name: str, state: State | None) -> State:
    if state is None or not state.exists:
        others = [other for other in read_states(runner) if other != name]
        raise NotFoundError(f"There is no stored MAG called {shown(name)}. {suggest(name, others)}")
    return state


def find_revision(runner: Runner, name: str, number: int) -> Revision | None:
    found = runner.read(query("read_revision"), mag=name, number=number, elements=False)
    return Revision.from_json(found[0][0]) if found else None


def read_revision(runner: Runner, name: str, state: State, number: int) -> Revision:
    first = state.oldest or 1
    if not first <= number <= state.revision:
        reason = "; older ones were compacted" if 0 < number < first else ""
        raise NotFoundError(f"{shown(name)} has revisions {first} to {state.revision}, not {number}{reason}.")
    revision = find_revision(runner, name, number)
    if revision is None:
        raise MovedError(f"The record of revision {number} of {shown(name)} is missing.")
    return revision


def read_revisions(runner: Runner, name: str, state: State) -> list[Revision]:
    found = runner.read(query("read_revisions"), mag=name, first=state.oldest, last=state.revision)
    return [Revision.from_json(record) for (record,) in found]


def read_head(runner: Runner, name: str, state: State) -> Head:
    found = runner.read(query("read_revision"), mag=name, number=state.revision, elements=True)
    if not found or not found[0][1] or None in found[0][1]:
        raise MovedError(f"The record of revision {state.revision} of {shown(name)} is missing.")
    revision = Revision.from_json(found[0][0])
    rules = revision.rules
    lists = (from_bytes(data).to_series() for data in found[0][1])
    aspects = (
        Aspect(aspect, elements, aspect in rules.fixed) for aspect, elements in zip(rules.aspects, lists, strict=True)
    )
    return Head(name, state, revision, Numbering(tuple(aspects)))
