"""One request, from its sending to its terminal message."""

import asyncio
from collections import deque
from typing import Any

from ._codes import ERROR_CLASSES
from ._errors import MonocleError, ServerError


def server_error(data: Any) -> ServerError:
    """Make the exception for an ErrorData."""
    error_class = ERROR_CLASSES.get(data["code"], ServerError)
    error = error_class(data["message"], data.get("details"))
    error.code = data["code"]
    return error


class Call:
    """What has arrived for one request. Only its connection's event loop changes it."""

    def __init__(self, request_id: str, method: str, request: bytes) -> None:
        self.id = request_id
        self.method = method
        self.request = request
        self.sent = False
        self.waited = 0  # Seconds spent waiting to retry after refusals.
        self.op_id: str | None = None
        self.progress: Any = None
        self.result: Any = None
        self.error: MonocleError | None = None
        self.ended = False
        self.abandoned = False  # The caller cancelled it, or gave up waiting.
        self.orphaned = False  # Its stream was garbage collected.
        self.changed = asyncio.Event()
        # Progress must never stall an operation, so the oldest is dropped instead.
        self.unreported: deque[Any] = deque(maxlen=100)
        self.batches: deque[Any] = deque()
        self.batches_read = 0

    def has_event(self) -> bool:
        """Whether a reader has a message to take, or an ending to learn of."""
        return bool(self.unreported or self.batches or self.ended or self.error)

    def receive(self, message: Any) -> None:
        self.op_id = message.get("op_id", self.op_id)
        data = message.get("data")
        match message["type"]:
            case "progress":
                self.progress = data
                self.unreported.append(data)
            case "stream" if not self.abandoned:
                self.batches.append(data)
            case "result":
                self.result = data
                self.ended = True
            case "error":
                self.fail(server_error(data))
        self.changed.set()

    def fail(self, error: MonocleError) -> None:
        self.error = self.error or error
        self.ended = True
        self.changed.set()

    def abandon(self, error: MonocleError) -> None:
        """Drop the unread batches, and any that arrive later."""
        self.abandoned = True
        self.error = self.error or error
        self.batches.clear()
        self.changed.set()
