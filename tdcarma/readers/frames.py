"""Tables that are already in memory: data frames, mappings, arrays and astropy tables."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from .decoding import plain
from .limits import check_shape
from .names import split_unit
from .table import Table


def cell_text(value: Any) -> str:
    """Return a value as text from which it can be read back exactly."""
    if value is None or value is np.ma.masked:
        return ""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, str):
        return plain(value).strip()
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return str(value).strip()


def from_frame(frame: pd.DataFrame) -> Table:
    """Read a data frame, whose index counts as a column if it has a name or holds times."""
    columns = [(name, frame.iloc[:, index]) for index, name in enumerate(frame.columns)]
    for level, name in reversed(list(enumerate(frame.index.names))):
        values = frame.index.get_level_values(level)
        if name not in list(frame.columns) and (name is not None or values.dtype.kind in "fM"):
            columns.insert(0, ("time" if name is None else name, values))
    return _from_columns(columns)


def from_mapping(mapping: Mapping[Any, Any]) -> Table:
    """Read a mapping from column names to arrays."""
    return _from_columns(list(mapping.items()))


def from_array(source: Any) -> Table:
    """Read a structured array, or a 2-D array with one row for each epoch."""
    try:
        array = np.asanyarray(source)
    except ValueError:
        array = np.empty(0)
    if array.dtype.names and array.ndim == 1:
        return _from_columns([(name, array[name]) for name in array.dtype.names])
    if array.ndim != 2:
        raise InputError(
            f"This {type(source).__name__} is not a table. Give a path, an Upload, a list of "
            "those, a DataFrame, a mapping of names to columns, or a 2-D array."
        )
    if array.shape[0] <= 9 < array.shape[1]:
        table = _from_columns([("", row) for row in array])
        table.notes.append(f"The array's {len(array)} rows were taken as columns.")
        return table
    check_shape(*array.shape)
    return _from_columns([("", column) for column in array.T])


def from_astropy(source: Any) -> Table:
    """Read an astropy table."""
    columns = [(name, source[name]) for name in source.colnames]
    if len(source) == 1:  # one row of vectors
        columns = [(name, column[0]) for name, column in columns if column.ndim == 2] or columns
    table = _from_columns([(name, column) for name, column in columns if column.ndim == 1])
    table.remarks = "\n".join(map(str, source.meta.get("comments", ())))
    return table


def _from_columns(columns: list[tuple[Any, Any]]) -> Table:
    for name, values in columns:
        is_sequence = hasattr(values, "__len__") and not isinstance(values, str | bytes | Mapping)
        if not is_sequence or getattr(values, "ndim", 1) != 1:
            raise InputError(
                f"Column {name!r} is not a one-dimensional array. Give one array for each column."
            )
    lengths = {len(values) for _, values in columns}
    if len(lengths) > 1:
        raise InputError(
            f"The columns have different lengths, {sorted(lengths)}. Pad the short ones with NaN."
        )
    n_rows = max(lengths, default=0)
    if not n_rows:
        raise InputError("The table is empty. Give one that holds light curves.")
    check_shape(n_rows, len(columns))
    names, units, cells = [], [], []
    for name, values in columns:
        parts = name if isinstance(name, tuple) else (name,)
        text = "" if isinstance(name, int | np.integer) else " ".join(map(str, parts)).strip()
        unit = str(getattr(values, "unit", None) or "") if _is_astropy(values) else ""
        if _is_astropy(values) and hasattr(values, "mjd"):
            values, unit = (values.jd if values.format == "jd" else values.mjd), "d"
        elif _is_astropy(values):
            values = getattr(values, "value", values)
        names.append(text)
        units.append(unit.lower() or split_unit(text)[1])
        cells.append([cell_text(value) for value in values])
    return Table(cells, names, units, range(1, n_rows + 1))


def _is_astropy(values: Any) -> bool:
    return type(values).__module__.startswith("astropy")
