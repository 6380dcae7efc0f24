"""The handwritten half of the clients."""

import weakref
from collections.abc import Callable
from typing import Any, Self

from ._background import run
from ._connection import Settings
from ._pages import AsyncPages, Pages
from ._params import Params
from ._session import Session
from ._stream import AsyncStream, Stream
from ._token import Token
from ._warnings import warn_if_outcome

DEFAULT_URL = "ws://127.0.0.1:8800/ws"


class _Base:
    def __init__(
        self,
        url: str = DEFAULT_URL,
        *,
        token: Token = None,
        timeout: float | None = None,
        retry_for: float = 30,
    ) -> None:
        """Nothing is connected until the first call.

        Args:
            url: The server's WebSocket URL.
            token: For a server that requires sign-in. A function is called for each connection,
                and again before its token expires.
            timeout: How many seconds to wait for an answer, or for a stream's next message.
            retry_for: How many seconds in total a request may wait when the server refuses it
                with `retry_after_secs`. With 0, it raises RateLimitedError at once.
        """
        if timeout is not None and not timeout > 0:
            raise ValueError(f"timeout must be above 0 seconds, or None; got {timeout}")
        self._session = Session(
            Settings(url=url, timeout=timeout, retry_for=retry_for, token=token)
        )
        weakref.finalize(self, self._session.close_soon)

    @property
    def url(self) -> str:
        """The server's WebSocket URL."""
        return self._session.settings.url

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.url!r})"


class SyncBase(_Base):
    def call(self, method: str, params: Params = None) -> Any:
        """Call a method by name, and return its result."""
        result = run(self._session.call(method, params))
        warn_if_outcome(result)
        return result

    def call_stream(
        self,
        method: str,
        params: Params = None,
        *,
        items: str | None = None,
        resumable: bool = False,
        on_progress: Callable[[Any], object] | None = None,
    ) -> Stream[Any, Any, Any, Any]:
        """Start a streaming method by name. `items` names the array to iterate over."""
        connection, call = run(self._session.begin(method, params))
        return Stream(self, self._session, connection, call, items, resumable, on_progress)

    def pages(
        self, method: str, params: Params = None, *, rows: str, page_size: int | None = None
    ) -> Pages[Any, Any]:
        """Read all of a list method by name. `rows` names the array that is paged."""
        return Pages(self.call, method, params, rows, page_size)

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
        result = await self._session.call(method, params)
        warn_if_outcome(result)
        return result

    def call_stream(
        self,
        method: str,
        params: Params = None,
        *,
        items: str | None = None,
        resumable: bool = False,
        on_progress: Callable[[Any], object] | None = None,
    ) -> AsyncStream[Any, Any, Any, Any]:
        """Start a streaming method by name. `items` names the array to iterate over."""
        connection, call = self._session.start(method, params, paced=True)
        return AsyncStream(self, self._session, connection, call, items, resumable, on_progress)

    def pages(
        self, method: str, params: Params = None, *, rows: str, page_size: int | None = None
    ) -> AsyncPages[Any, Any]:
        """Read all of a list method by name. `rows` names the array that is paged."""
        return AsyncPages(self.call, method, params, rows, page_size)

    async def close(self) -> None:
        """End the connection, and with it all calls. A later call connects again."""
        await self._session.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exc_info: object) -> None:
        await self.close()
