"""Resuming a stream over a new connection."""

from typing import Any

from ._errors import ConnectionFailedError, MonocleError, ServerError


class Position:
    """How far a resumable stream has been read."""

    def __init__(self, params: dict[str, Any], items: str) -> None:
        self._params = params
        self._items = items
        self._seq: int | None = params.get("after_seq")
        self._read = 0
        self._begun = False

    def note_progress(self, progress: Any) -> None:
        self._begun = True
        if self._seq is None:
            self._seq = progress.get("after_seq")

    def note_batch(self, batch: Any) -> None:
        self._seq = batch[self._items][-1]["seq"]
        self._read += len(batch[self._items])

    def can_resume(self, error: MonocleError, *, running: bool) -> bool:
        """Whether a new request may succeed after the last one ended with this error."""
        if not isinstance(error, ServerError):
            return self._begun and isinstance(error, ConnectionFailedError)
        if error.code == "UNAUTHENTICATED":
            return running  # The token lapsed, and there may be a newer one.
        return self._begun and error.code in ("OPERATION_CANCELLED", "RATE_LIMITED")

    def result(self) -> dict[str, Any] | None:
        """The result, if all that was asked for has been read."""
        done = self._read > 0 and self._read == self._params.get("max_results")
        return {"last_seq": self._seq} if done else None

    def params(self) -> dict[str, Any]:
        """The params of a request for the items that have not been read."""
        max_results = self._params.get("max_results")
        remaining = max_results - self._read if max_results else max_results
        return self._params | {"after_seq": self._seq, "max_results": remaining}
