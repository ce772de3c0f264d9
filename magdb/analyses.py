"""Every analysis and its options, declared once. The command line and the HTTP service are made from these.

Each function imports its algorithm when called, to keep `magdb --help` quick.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from magdb.errors import InputError
from magdb.options import Option

if TYPE_CHECKING:
    import polars as pl

    from magdb.model.core import Core
    from magdb.model.mag import MAG

F = TypeVar("F", bound=Callable[..., "pl.DataFrame"])
Length = float | str | timedelta | None

MEASURES = (
    "closeness",
    "betweenness",
    "pagerank",
    "katz",
    "eigenvector",
    "hub",
    "authority",
    "participation",
)

Keep = Annotated[
    str | Sequence[str] | None,
    Option("The aspects to keep; the result has a row per class.", kind=str, metavar="A,B"),
]
Source = Annotated[
    object,
    Option("The start: its kept elements (2,Bus) or aspect=element pairs.", str, flag="--from", metavar="V"),
]
Weighted = Annotated[bool, Option("Use the edge weights.")]
MaxWait = Annotated[Length, Option("The longest stay between two hops, such as 600 or 10m.", str, metavar="W")]
Top = Annotated[int | None, Option("Only the N best rows, best first.", int, metavar="N")]
Client = Annotated[
    Any,
    Option("Run on the Dask cluster at this address.", str, flag="--scheduler", metavar="ADDRESS", local=True),
]


@dataclass(frozen=True)
class Analysis:
    function: Callable[..., "pl.DataFrame"]
    example: str
    writable: Callable[[Mapping[str, Any]], bool]


ANALYSES: dict[str, Analysis] = {}


def _analysis(example: str, writable: Callable[[Mapping[str, Any]], bool] = lambda _: True) -> Callable[[F], F]:
    def register(function: F) -> F:
        ANALYSES[function.__name__] = Analysis(function, example, writable)
        return function

    return register


def _core(mag: "MAG") -> "Core":
    from magdb.model.mag import core_of

    return core_of(mag)


def best_rows(mag: "MAG", table: "pl.DataFrame", top: int | None, by: str | None = None) -> "pl.DataFrame":
    """The `top` rows by the first result, or by in plus out for degrees. Of paths, `by` says what is best."""
    if top is None:
        return table
    if top < 1:
        raise InputError(f"--top must be 1 or more; got {top}.")
    results = table.get_columns()[table.columns.index("d") + 1 :]
    if not results:
        raise InputError("--top ranks classes, so it does not go with --to.")
    score = results[0] + results[1] if results[0].name.startswith("in_degree") else results[0]
    if by in ("arrival", "departure"):
        times = mag.elements(mag.time or "")  # their order need not be that of their values
        score = score.replace_strict(times, range(len(times)), default=None)
    ranked = table.sort(score, descending=by in (None, "departure"), nulls_last=True, maintain_order=True)
    return ranked.head(min(top, table.height))


@_analysis("degree transit --keep location")
def degree(
    mag: "MAG",
    keep: Keep = None,
    *,
    separate_loops: Annotated[bool, Option("Count edges inside a class in self_degree only.")] = False,
    weighted: Weighted = False,
    with_couplings: Annotated[bool, Option("Count implied edges too.")] = False,
    top: Top = None,
) -> "pl.DataFrame":
    """Count the edges in, out and inside each vertex or class.

    Columns: in_degree, out_degree, self_degree. As in the paper, the first two count loops too.
    """
    from magdb.algorithms.degree import degree

    return best_rows(mag, degree(_core(mag), keep, separate_loops, weighted, with_couplings), top)


@_analysis("bfs transit --from 2,Bus --keep location,mode")
def bfs(mag: "MAG", source: Source, keep: Keep = None) -> "pl.DataFrame":
    """Search breadth first, as the paper does.

    Columns: distance, pred (a d), order (from 0). With keep, the classes reached are exact, but the
    distances need not be those of real paths; `paths` gives those.
    """
    from magdb.algorithms.search import bfs

    return bfs(_core(mag), source, keep)


@_analysis("dfs transit --keep location")
def dfs(mag: "MAG", keep: Keep = None) -> "pl.DataFrame":
    """Search depth first, as the paper does.

    Columns: discovery, finish, pred (a d). With keep, a tree holds only classes that its root reaches.
    """
    from magdb.algorithms.search import dfs

    return dfs(_core(mag), keep)


@_analysis("paths transit --keep location --from 1 --by arrival", lambda options: options.get("target") is None)
def paths(
    mag: "MAG",
    source: Source,
    keep: Keep = None,
    *,
    target: Annotated[object, Option("List one best path to this class.", str, flag="--to", metavar="V")] = None,
    by: Annotated[
        str, Option("What to make best.", choices=("hops", "weight", "arrival", "departure", "duration"))
    ] = "hops",
    max_wait: MaxWait = None,
    top: Top = None,
) -> "pl.DataFrame":
    """Find the best real paths from one vertex or class.

    Column: cost, null where no path leads. With a target: the vertices of one best path, in order.
    """
    from magdb.algorithms.paths import paths

    return best_rows(mag, paths(_core(mag), source, target, keep, by, max_wait), top, by)


@_analysis("reach transit --keep location --compare")
def reach(
    mag: "MAG",
    keep: Keep = None,
    *,
    compare: Annotated[bool, Option("Add aggregated_reaches: what the aggregate claims.")] = False,
    max_wait: MaxWait = None,
    top: Top = None,
    client: Client = None,
) -> "pl.DataFrame":
    """Count the other classes that each one reaches, and is reached by, on real paths.

    Columns: reaches, reached_by.
    """
    from magdb.algorithms.reach import reach

    return best_rows(mag, reach(_core(mag), keep, compare, max_wait, client), top)


@_analysis("components transit --strong")
def components(
    mag: "MAG", keep: Keep = None, *, strong: Annotated[bool, Option("Follow the edges' direction.")] = False
) -> "pl.DataFrame":
    """Find the connected components; with keep, those of the aggregate.

    Column: component, the least d in it.
    """
    from magdb.algorithms.components import components

    return components(_core(mag), keep, strong)


@_analysis("centrality transit betweenness --keep location")
def centrality(
    mag: "MAG",
    measure: Annotated[str, Option("The measure.", choices=MEASURES, positional=True)],
    keep: Keep = None,
    *,
    weighted: Weighted = False,
    alpha: Annotated[float | None, Option("Damping: 0.85 for pagerank and 0.1 for katz by default.", float)] = None,
    over: Annotated[str | None, Option("The aspect of participation.", str, metavar="ASPECT")] = None,
    samples: Annotated[int | None, Option("Estimate betweenness from K sources.", int, metavar="K")] = None,
    seed: Annotated[int | None, Option("Chooses those sources; 0 by default.", int, metavar="S")] = None,
    top: Top = None,
    client: Client = None,
) -> "pl.DataFrame":
    """Rank vertices or classes by a centrality measure.

    Column: the measure's name. Closeness and betweenness follow real fewest-hop routes.
    """
    from magdb.algorithms.centrality import centrality

    options = {"weighted": weighted, "alpha": alpha, "over": over, "samples": samples, "seed": seed}
    return best_rows(mag, centrality(_core(mag), measure, keep, client=client, **options), top)


@_analysis("spread transit --keep location --within 1", lambda _: False)
def spread(
    mag: "MAG",
    keep: Keep = None,
    *,
    within: Annotated[Length, Option("Give the mean share reached in this time.", str, metavar="B")] = None,
    share: Annotated[float | None, Option("Give the mean time to reach this share.", float, metavar="S")] = None,
    every: Annotated[Length, Option("One row for each such length of time.", str, metavar="STEP")] = None,
    client: Client = None,
) -> "pl.DataFrame":
    """Measure how fast a class reaches the others, for each instant of starting.

    Columns: coverage with within; cover_time and covered with share.
    """
    from magdb.algorithms.spread import spread

    return spread(_core(mag), keep, within, share, every, client)
