"""Rows into a pandas DataFrame."""

from collections.abc import Sequence
from itertools import repeat
from typing import TYPE_CHECKING, Any

from ._columns import COLUMNS
from ._extras import extra

if TYPE_CHECKING:
    from pandas import DataFrame


class FrameBuilder:
    """Keeps only the columns of the rows that it is given."""

    def __init__(self, method: str, columns: Sequence[str] | None) -> None:
        with extra("pandas"):
            import pandas  # noqa: F401
        if method not in COLUMNS:
            raise TypeError(f"{method} has no rows to make a DataFrame of")
        self._kinds = COLUMNS[method]
        names = [columns] if isinstance(columns, str) else columns
        self._values: dict[str, list[Any]] = {
            name: [] for name in (self._kinds if names is None else names)
        }
        if unknown := [name for name in self._values if name not in self._kinds]:
            raise ValueError(f"no column is named {unknown[0]!r}; there are {list(self._kinds)}")

    def add(self, rows: list[Any]) -> None:
        for name, values in self._values.items():
            values.extend(map(dict.get, rows, repeat(name)))

    def build(self) -> "DataFrame":
        import pandas as pd

        columns = {name: _column(self._kinds[name], v) for name, v in self._values.items()}
        return pd.DataFrame(columns, copy=False)


def _column(kind: str | list[str], values: list[Any]) -> Any:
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
