"""Tables in an HDF5 group: one dataset a column, written a batch at a time so that memory does not grow."""

from collections.abc import Collection, Iterable
from typing import Any

import h5py
import numpy as np

from sessions.store.columns import Column, Row
from sessions.store.watts import dataset_in

_DTYPES: dict[type, Any] = {float: "f8", int: "i8", bool: "i1", str: h5py.string_dtype()}
_BATCH_ROWS = 512


def describe(dataset: Any, column: Column) -> None:
    dataset.attrs["long_name"] = column.description
    if column.units:
        dataset.attrs["units"] = column.units


def create_column(group: Any, name: str, column: Column, chunks: tuple[int, ...] = (256,)) -> Any:
    """An empty dataset that can grow along each of its axes."""
    options: dict[str, Any] = {"fillvalue": np.nan} if column.kind is float else {}
    if column.kind is not str:
        options |= {"compression": "gzip", "compression_opts": 1, "fletcher32": True}
    axes = len(chunks)
    dataset = group.create_dataset(
        name, shape=(0,) * axes, dtype=_DTYPES[column.kind], maxshape=(None,) * axes, chunks=chunks, **options
    )
    describe(dataset, column)
    return dataset


def append(dataset: Any, values: Any) -> None:
    start = dataset.shape[0]
    dataset.resize(start + len(values), axis=0)
    dataset[start:] = values


def name_axis(group: Any, name: str, datasets: list[Any], axis: int = 0) -> None:
    """Give the datasets a common dimension, as netCDF and xarray expect."""
    size = datasets[0].shape[axis]
    scale = group.create_dataset(
        name, data=np.arange(size, dtype="i4"), maxshape=(None,), compression="gzip", shuffle=True
    )
    scale.make_scale(name)
    for dataset in datasets:
        dataset.dims[axis].attach_scale(scale)


class TableWriter:
    """`add` each row, then `finish`. A row may have more keys than the table has columns."""

    def __init__(self, group: Any, layout: dict[str, Column]) -> None:
        self._group = group
        self._datasets = {name: create_column(group, name, column) for name, column in layout.items()}
        self._batch: list[Row] = []

    def add(self, row: Row) -> None:
        self._batch.append(row)
        if len(self._batch) >= _BATCH_ROWS:
            self._flush()

    def finish(self, axis: str, also_along_it: tuple[Any, ...] = ()) -> None:
        if self._batch:
            self._flush()
        name_axis(self._group, axis, [*self._datasets.values(), *also_along_it])

    def _flush(self) -> None:
        for name, dataset in self._datasets.items():
            append(dataset, np.array([row[name] for row in self._batch], dtype=dataset.dtype))
        self._batch = []


def write_table(group: Any, axis: str, layout: dict[str, Column], rows: Iterable[Row]) -> None:
    table = TableWriter(group, layout)
    for row in rows:
        table.add(row)
    table.finish(axis)


def read_table(group: Any, layout: dict[str, Column], optional: Collection[str] = ()) -> list[Row]:
    """The rows lack any `optional` column that the file lacks."""
    layout = {name: column for name, column in layout.items() if name in group or name not in optional}
    by_column = [_values(dataset_in(group, name), column) for name, column in layout.items()]
    return [dict(zip(layout, values, strict=True)) for values in zip(*by_column, strict=True)]


def _values(dataset: Any, column: Column) -> list[Any]:
    values = dataset.asstr()[:] if column.kind is str else dataset[:].astype(column.kind)
    return list(values.tolist())
