"""How every kernel is compiled: cached on disk, free of the GIL, and free to vectorise."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Function = TypeVar("Function", bound=Callable[..., Any])
Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Mask = NDArray[np.bool_]

# All of fastmath but its promise that no value is NaN: recordings do hold them.
_FASTMATH = {"afn", "arcp", "contract", "nsz", "reassoc"}


def kernel(function: Function) -> Function:
    options = {"cache": True, "nogil": True, "fastmath": _FASTMATH, "error_model": "numpy"}
    return cast(Function, numba.njit(**options)(function))


def frozen(values: NDArray[Any]) -> NDArray[Any]:
    """Mapped files are read-only. If all are, one compiled form serves files and radios alike."""
    view = values.view()
    view.flags.writeable = False
    return view
