"""The commands that change a stored MAG."""

from typing import TYPE_CHECKING, Annotated

import magdb
from magdb.cli.app import command
from magdb.cli.targets import Detach, Name, Wait
from magdb.errors import InputError
from magdb.formats.options import Reading
from magdb.options import Option

if TYPE_CHECKING:
    from magdb.store.changes import Change

Files = Annotated[list[str], Option("Files, a folder, or - for standard input.", metavar="FILE...", positional=True)]


def report(name: str, change: "Change | None") -> None:
    print(f"{name}: {change}.")


@command("load", "load trips trips.csv --aspects 'stop=origin:dest,line,time=dep:arr'")
def load(
    name: Name,
    files: Files,
    reading: Reading,
    replace: Annotated[bool, Option("Start afresh, as a new revision, in place of appending.")] = False,
    detach: Detach = False,
    wait: Wait = None,
) -> None:
    """Create a MAG from files, or append to it.

    An append inherits the first load's reading options.
    """
    with magdb.connect(wait=wait) as db:
        report(name, db.load(name, files, replace=replace, detach=detach, **vars(reading)).change)


@command("remove", "remove contacts --where 'time=..2024-01-31'")
def remove(
    name: Name,
    reading: Reading,
    files: Annotated[
        list[str] | None, Option("Files of edges to remove.", list[str], metavar="[FILE...]", positional=True)
    ] = None,
    where: Annotated[list[str] | None, Option("Remove the vertices that pass.", list[str], metavar="TEST")] = None,
    detach: Detach = False,
    wait: Wait = None,
) -> None:
    """Remove the edges in a file, or vertices with all their edges."""
    with magdb.connect(wait=wait) as db:
        report(name, db[name].remove(files or None, where=where, detach=detach, **vars(reading)))


@command("annotate", "annotate transit stops.csv --aspects location=stop_id")
def annotate(
    name: Name, file: Annotated[str, Option("A table.", positional=True)], reading: Reading, wait: Wait = None
) -> None:
    """Join a table's columns onto vertices by its aspect columns.

    Vertices that come later get them too.
    """
    with magdb.connect(wait=wait) as db:
        report(name, db[name].annotate(file, **vars(reading)))


@command("rollback", "rollback transit 1")
def rollback(
    name: Name,
    revision: Annotated[int, Option("The revision to return to.", positional=True)],
    detach: Detach = False,
    wait: Wait = None,
) -> None:
    """Return to a revision, as a new one.

    This also undoes edits made through Cypher.
    """
    with magdb.connect(wait=wait) as db:
        report(name, db[name].rollback(revision, detach=detach))


@command("compact", "compact contacts --before 100")
def compact(
    name: Name, before: Annotated[int, Option("The oldest revision to keep.", metavar="N")], wait: Wait = None
) -> None:
    """Give up older history for good, to free space."""
    from magdb.progress import counted

    with magdb.connect(wait=wait) as db:
        print(f"{name}: gave up {counted(db[name].compact(before), 'revision')}.")


@command("drop", "drop transit --yes")
def drop(
    name: Name,
    yes: Annotated[bool, Option("Confirm that it goes for good.")] = False,
    detach: Detach = False,
    wait: Wait = None,
) -> None:
    """Delete a MAG with its history and results."""
    if not yes:
        raise InputError(f"This deletes {name} with its history and results, for good. Confirm with --yes.")
    with magdb.connect(wait=wait) as db:
        db.drop(name, detach=detach)
    print(f"{name}: dropped.")
