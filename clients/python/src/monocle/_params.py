"""Python's own values, as JSON params."""

import json
import os
from collections.abc import Collection, Mapping, Set
from datetime import UTC, date, datetime, timedelta
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network
from typing import Any, TypeAlias

IPValue: TypeAlias = IPv4Address | IPv6Address | IPv4Network | IPv6Network
Params: TypeAlias = Mapping[str, object] | None


def without_nones(params: Params) -> dict[str, object]:
    """Return the params that are not None."""
    return {name: value for name, value in (params or {}).items() if value is not None}


def encode(request: Mapping[str, object]) -> bytes:
    return json.dumps(request, ensure_ascii=False, allow_nan=False, default=_to_json).encode()


def _to_json(value: Any) -> object:
    """Convert a value that `json` cannot encode. `json` calls this again for its members."""
    match value:
        case datetime():
            if value != value:
                raise ValueError("cannot send a missing time (NaT) as a param")
            if value.utcoffset() is None:
                value = value.replace(tzinfo=UTC)
            return value.astimezone(UTC).isoformat()
        case date():
            return value.isoformat()
        case timedelta():
            return value.total_seconds()
        case IPv4Address() | IPv6Address() | IPv4Network() | IPv6Network():
            return str(value)
        case os.PathLike():
            return os.fsdecode(value)
        case Mapping():
            return dict(value)
        case Set():
            return sorted(value, key=str)  # A cursor belongs to one exact query.
        case _ if getattr(value, "shape", None) == ():
            return _numpy_scalar(value)
        case _ if hasattr(value, "columns") and hasattr(value, "to_dict"):
            return value.to_dict("records")
        case Collection() if not isinstance(value, bytes | bytearray | memoryview):
            return list(value)
    raise TypeError(f"cannot send a value of type {type(value).__name__} as a param")


def _numpy_scalar(value: Any) -> object:
    if value != value:
        raise ValueError(f"cannot send a missing value ({value}) as a param")
    # In nanoseconds, item() would give a bare integer.
    unit = {"M": "datetime64[us]", "m": "timedelta64[us]"}.get(value.dtype.kind)
    return (value.astype(unit) if unit else value).item()
