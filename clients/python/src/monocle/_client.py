"""The handwritten half of the clients."""

import asyncio
import weakref
from collections.abc import Callable, Mapping
from typing import Any, Self

from ._background import run
from ._call import Call
from ._connection import Connection
from ._stream import AsyncStream, Stream

DEFAULT_URL = "ws://127.0.0.1:8800/ws"

Params = Mapping[str, object] | None


class _Session:
    """Keeps a connection to one URL, making a new one whenever the last has closed."""

    def __init__(self, url: str) -> None:
        self.url = url
        self._connection: Connection | None = None

    def start(self, method: str, params: Params) -> tuple[Connection, Call]:
        connection = self._open_connection() or Connection(self.url)
        self._connection = connection
        return connection, connection.start(method, params)

    async def call(self, method: str, params: Params) -> Any:
        connection, call = self.start(method, params)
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
        connection, call = self.start(method, params)
        try:
            await connection.wait(call, lambda: call.ended or call.progress)
        except asyncio.CancelledError:
            connection.abandon(call)
            raise
        if call.error and not call.progress:
            raise call.error
        return connection, call

    async def close(self) -> None:
        if connection := self._open_connection():
            connection.close()
            await connection.wait_closed()

    def close_soon(self) -> None:
        """Close without waiting, from any thread."""
        if (connection := self._connection) and not connection.loop.is_closed():
            connection.loop.call_soon_threadsafe(connection.close)

    def _open_connection(self) -> Connection | None:
        connection = self._connection
        if connection and not connection.closed and connection.loop is asyncio.get_running_loop():
            return connection
        return None


class _Base:
    def __init__(self, url: str = DEFAULT_URL) -> None:
        """Nothing is connected until the first call."""
        self._session = _Session(url)
        weakref.finalize(self, self._session.close_soon)

    @property
    def url(self) -> str:
        """The server's WebSocket URL."""
        return self._session.url

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.url!r})"


class SyncBase(_Base):
    def call(self, method: str, params: Params = None) -> Any:
        """Call a method by name, and return its result."""
        return run(self._session.call(method, params))

    def call_stream(
        self,
        method: str,
        params: Params = None,
        *,
        items: str | None = None,
        on_progress: Callable[[Any], object] | None = None,
    ) -> Stream[Any, Any, Any, Any]:
        """Start a streaming method by name. `items` names the array to iterate over."""
        connection, call = run(self._session.begin(method, params))
        return Stream(self, connection, call, items, on_progress)

    def close(self) -> None:
        """End the connection, and with it all calls. A later call connects again."""
        run(self._session.close())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exc_info: object) -> None:
        self.close()


class AsyncBase(_Base):
    async def call(self, method: str, params: Params = None) -> Any:
        """Call a method by name, and return its result."""
        return await self._session.call(method, params)

    def call_stream(
        self,
        method: str,
        params: Params = None,
        *,
        items: str | None = None,
        on_progress: Callable[[Any], object] | None = None,
    ) -> AsyncStream[Any, Any, Any, Any]:
        """Start a streaming method by name. `items` names the array to iterate over."""
        connection, call = self._session.start(method, params)
        return AsyncStream(self, connection, call, items, on_progress)

    async def close(self) -> None:
        """End the connection, and with it all calls. A later call connects again."""
        await self._session.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exc_info: object) -> None:
        await self.close()
