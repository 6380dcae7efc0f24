"""The connection that a client is using now."""

import asyncio
from typing import Any

from ._call import Call
from ._connection import Connection, Settings
from ._params import Params


class Session:
    """Keeps a connection to one URL, making a new one whenever the last has closed."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.close_count = 0  # Tells a stream that the client was closed, so it must not resume.
        self._connection: Connection | None = None

    def start(self, method: str, params: Params, *, paced: bool) -> tuple[Connection, Call]:
        connection = self._open_connection() or Connection(self.settings)
        self._connection = connection
        return connection, connection.start(method, params, paced=paced)

    async def call(self, method: str, params: Params) -> Any:
        connection, call = self.start(method, params, paced=False)
        try:
            await connection.wait(call, lambda: call.ended or call.batches)
            if call.batches:
                raise TypeError(f"{method} streams its answer; use call_stream()")
        finally:
            connection.abandon(call)
        if call.error:
            raise call.error
        return call.result

    async def begin(self, method: str, params: Params) -> tuple[Connection, Call]:
        """Start an operation, and wait until the server has accepted it."""
        connection, call = self.start(method, params, paced=True)
        try:
            await connection.wait(call, lambda: call.ended or call.progress)
        except asyncio.CancelledError:
            connection.abandon(call)
            raise
        if call.error and not call.progress:
            raise call.error
        return connection, call

    async def close(self) -> None:
        self.close_count += 1
        if connection := self._open_connection():
            connection.close()
            await connection.wait_closed()

    def close_soon(self) -> None:
        """Close without waiting, from any thread."""
        connection = self._connection
        if connection and not connection.loop.is_closed():
            connection.loop.call_soon_threadsafe(connection.close)

    def _open_connection(self) -> Connection | None:
        """Return the connection, if it is open and belongs to the running event loop."""
        connection = self._connection
        if connection and not connection.closed and connection.loop is asyncio.get_running_loop():
            return connection
        return None
