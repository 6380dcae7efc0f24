"""Rows into a pandas DataFrame."""

import io
from collections.abc import Sequence
from datetime import datetime
from itertools import repeat
from typing import TYPE_CHECKING, Any

from ._columns import COLUMNS
from ._extras import extra

if TYPE_CHECKING:
    from pandas import DataFrame

Kind = str | list[str]

_LISTS = ("array", "integers")


class FrameBuilder:
    """Keeps only the columns of the rows that it is given."""

    def __init__(self, method: str, columns: Sequence[str] | None) -> None:
        self._kinds = _kinds(method, columns)
        self._values: dict[str, list[Any]] = {name: [] for name in self._kinds}

    def add(self, rows: list[Any]) -> None:
        for name, values in self._values.items():
            found = map(dict.get, rows, repeat(name))
            if self._kinds[name] in _LISTS:
                # Tuples can be grouped by, and the garbage collector soon stops visiting them.
                values.extend([None if items is None else tuple(items) for items in found])
            else:
                values.extend(found)

    def build(self) -> "DataFrame":
        import pandas as pd

        columns = {name: _column(self._kinds[name], v) for name, v in self._values.items()}
        return pd.DataFrame(columns, copy=False)


class CSVFrameBuilder:
    """Hands an export to pandas' C reader, which makes no Python object for a row."""

    def __init__(self, method: str, columns: Sequence[str] | None) -> None:
        # An export writes the rows that `start` sends.
        self._kinds = _kinds(method.removesuffix("export") + "start", columns)
        self._chosen = columns is not None
        self._csv = io.BytesIO()

    def add(self, chunks: list[Any]) -> None:
        self._csv.writelines(chunk.get("text", "").encode() for chunk in chunks)

    def build(self) -> "DataFrame":
        import pandas as pd

        self._csv.seek(0)
        header = self._csv.readline().decode().strip().split(",")
        names = ["elem_type" if name == "type" else name for name in header]
        if self._chosen:
            wanted = list(self._kinds)
        else:
            wanted = [name for name in names if name in self._kinds]
        if absent := [name for name in wanted if name not in names]:
            raise ValueError(f"the export has no column {absent[0]!r}; add it to `fields`")
        self._csv.seek(0)
        table = pd.read_csv(
            self._csv,
            header=0,
            names=names,
            usecols=wanted,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
        )
        columns = {}
        for name in wanted:
            # Routes repeat themselves, so each distinct value is converted once.
            codes, texts = pd.factorize(table[name].to_numpy())
            kind = self._kinds[name]
            distinct = [_parse(kind, text) if text else None for text in texts]
            columns[name] = _column(kind, distinct).take(codes)
        return pd.DataFrame(columns, copy=False)


def _kinds(method: str, columns: Sequence[str] | None) -> dict[str, Kind]:
    """Return the kind of each chosen column, or of every column that the method has."""
    with extra("pandas"):
        import pandas  # noqa: F401
    kinds = COLUMNS.get(method)
    if kinds is None:
        raise TypeError(f"{method} has no rows to make a DataFrame of")
    if columns is None:
        return kinds
    names = [columns] if isinstance(columns, str) else columns
    if unknown := [name for name in names if name not in kinds]:
        raise ValueError(f"no column is named {unknown[0]!r}; there are {list(kinds)}")
    return {name: kinds[name] for name in names}


def _parse(kind: Kind, text: str) -> object:
    """Read a CSV cell as the value that JSON would have held."""
    match kind:
        case "moment":
            return datetime.fromisoformat(text).timestamp() if "T" in text else float(text)
        case "integer":
            return int(text)
        case "boolean":
            return text == "true"
        case "array":
            return tuple(text.split())
        case "integers":
            return tuple(map(int, text.split()))
        case _:
            return text


def _column(kind: Kind, values: list[Any]) -> Any:
    import numpy as np
    import pandas as pd

    match kind:
        case list():
            # A newer server's values must not turn into missing ones.
            added = sorted(set(values) - {None, *kind})
            return pd.Categorical(values, categories=kind + added)
        case "moment":
            micros = np.rint(np.array(values, dtype=float) * 1e6)
            return pd.DatetimeIndex(micros.astype("datetime64[us]"), tz="UTC")
        case "integer":
            numbers = np.array(values, dtype=object)
            missing = pd.isna(numbers)
            numbers[missing] = 0
            return pd.arrays.IntegerArray(numbers.astype(np.int64), missing)
        case "number":
            return np.array(values, dtype=float)
        case "boolean":
            return np.array(values, dtype=bool)  # A flag is left out when it is false.
        case "string":
            return pd.array(np.array(values, dtype=object), dtype="string")
        case _:
            return np.fromiter(values, dtype=object, count=len(values))
