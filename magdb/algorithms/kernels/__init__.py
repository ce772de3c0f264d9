"""Compiled loops. They take arrays and know nothing else; -1 stands for "none" throughout."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numpy.typing import NDArray

Array = NDArray[Any]
F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile with a disk cache. Without the GIL, plain threads run kernels side by side.

    The cache notices edits to a kernel's own file only, so kernels call no kernel of another file.
    After an edit to hardware.py, delete this folder's __pycache__.
    """
    return cast(F, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
