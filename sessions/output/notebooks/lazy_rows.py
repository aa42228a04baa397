"""Rows of unequal length as one array for xarray, which fetches only the rows that are used."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from xarray.backends import BackendArray
from xarray.core import indexing

from sessions.physics.base import Floats


class _Rows(BackendArray):  # type: ignore[misc]
    def __init__(self, fetch: Callable[[int], Floats | None], shape: tuple[int, int], dtype: type) -> None:
        self._fetch = fetch
        self.shape = shape
        self.dtype: np.dtype[Any] = np.dtype(dtype)

    def __getitem__(self, key: Any) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def __deepcopy__(self, memo: dict[int, Any]) -> "_Rows":
        """It never changes, so a dataset's copy need not copy the session."""
        return self

    def _read(self, key: Sequence[Any]) -> Any:
        """Each part of the key is a number, a slice or an array of numbers."""
        rows, points = (np.arange(size)[part] for size, part in zip(self.shape, key, strict=True))
        result = np.empty((rows.size, *points.shape), self.dtype)
        for place, row in enumerate(np.atleast_1d(rows).tolist()):
            padded = np.full(self.shape[1], np.nan, self.dtype)
            if (values := self._fetch(row)) is not None:
                padded[: values.size] = values
            result[place] = padded[key[1]]
        return result.reshape(rows.shape + points.shape)


def lazy_rows(fetch: Callable[[int], Floats | None], shape: tuple[int, int], dtype: type = np.float64) -> Any:
    """`fetch(index)` gives one row. NaN fills the end of a short one, and all of one that is None."""
    return indexing.LazilyIndexedArray(_Rows(fetch, shape, dtype))
