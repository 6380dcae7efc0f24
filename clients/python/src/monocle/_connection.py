"""One WebSocket, shared by many calls."""

import asyncio
import json
from collections.abc import Callable, Mapping, Sequence, Set
from typing import Any
from urllib.parse import urlsplit

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import ConnectionClosed, InvalidStatus

from ._call import Call, server_error
from ._codes import OperationCancelledError
from ._errors import ConnectionFailedError, MonocleError

_MAX_MESSAGE_SIZE = 256 << 20


class Connection:
    """Starts connecting when it is made. Once closed, it stays closed."""

    def __init__(self, url: str) -> None:
        self.loop = asyncio.get_running_loop()
        self.closed = False
        self._url = url
        self._sent = 0
        self._calls: dict[str, Call] = {}
        self._outbox: asyncio.Queue[bytes] = asyncio.Queue()
        self._waits: list[Callable[[], object]] = []
        self._demand = asyncio.Event()
        self._task = self.loop.create_task(self._run())

    def start(self, method: str, params: Mapping[str, object] | None) -> Call:
        self._sent += 1
        request_id = str(self._sent)
        given = {name: value for name, value in (params or {}).items() if value is not None}
        request = {"id": request_id, "method": method, "params": given}
        text = json.dumps(request, ensure_ascii=False, allow_nan=False, default=_plain)
        self._outbox.put_nowait(text.encode())
        call = self._calls[request_id] = Call()
        return call

    async def wait(self, call: Call, ready: Callable[[], object]) -> None:
        """Wait for a state of the call, reading on even if another stream is full."""
        self._waits.append(ready)
        self._demand.set()
        try:
            while not ready():
                call.changed.clear()
                await call.changed.wait()
        finally:
            self._waits.remove(ready)

    def abandon(self, call: Call, *, unread: bool = False) -> None:
        """Cancel the call, unless it has ended and nothing that it sent is unread."""
        if call.abandoned or (call.ended and not call.batches and not unread):
            return
        call.abandon(OperationCancelledError("the operation was cancelled"))
        self._cancel_on_server(call)
        self._demand.set()

    def close(self) -> None:
        self._end(ConnectionFailedError("the client was closed before the call ended"))
        self._task.cancel()

    async def wait_closed(self) -> None:
        await asyncio.wait([self._task])

    def _cancel_on_server(self, call: Call) -> None:
        if call.op_id and not call.ended:
            self.start("cancel", {"op_id": call.op_id})

    async def _run(self) -> None:
        try:
            socket = await _open(self._url)
        except MonocleError as error:
            self._end(error)
            return
        except asyncio.CancelledError:
            self.close()
            raise

        writer = self.loop.create_task(self._write(socket))
        try:
            await self._read(socket)
        except MonocleError as error:
            self._end(error)
        except Exception as error:
            self._end(ConnectionFailedError(f"lost the connection to {self._url}: {error}"))
        finally:
            self._end(ConnectionFailedError("the client's event loop has stopped"))
            writer.cancel()
            if self._calls:
                # The server's closing frame would be stuck behind unread messages.
                socket.transport.abort()
            await socket.close()

    async def _write(self, socket: ClientConnection) -> None:
        try:
            while True:
                await socket.send(await self._outbox.get(), text=True)
        except ConnectionClosed:
            return  # The reader reports it.

    async def _read(self, socket: ClientConnection) -> None:
        while True:
            while self._should_pause():
                self._demand.clear()
                await self._demand.wait()
            raw = await socket.recv(decode=False)
            self._dispatch(json.loads(raw), len(raw))

    def _should_pause(self) -> bool:
        # An answer that someone waits for may lie behind a full stream's messages.
        full = any(call.full for call in self._calls.values())
        return full and all(ready() for ready in self._waits)

    def _dispatch(self, message: Any, size: int) -> None:
        call = self._calls.get(message["id"])
        if call is None:
            if message["type"] == "error":
                # The server could not read a request's id, so no call would ever end.
                raise server_error(message["data"])
            return
        first = call.op_id is None
        call.receive(message, size)
        if call.ended:
            del self._calls[message["id"]]
        elif first and call.abandoned:
            self._cancel_on_server(call)

    def _end(self, error: MonocleError) -> None:
        self.closed = True
        for call in self._calls.values():
            call.fail(error)


async def _open(url: str) -> ClientConnection:
    try:
        local = urlsplit(url).hostname in ("localhost", "127.0.0.1", "::1")
        return await connect(
            url,
            proxy=None if local else True,
            compression=None,
            max_size=_MAX_MESSAGE_SIZE,
            max_queue=2,
            ping_interval=None,  # A paused socket could not read the pong.
            close_timeout=1,
        )
    except InvalidStatus as refusal:
        raise _refusal(url, refusal) from refusal
    except Exception as error:
        hint = "; is `monocle server` running?" if isinstance(error, OSError) else ""
        raise ConnectionFailedError(f"cannot connect to {url}: {error}{hint}") from error


def _refusal(url: str, refusal: InvalidStatus) -> MonocleError:
    try:
        return server_error(json.loads(refusal.response.body))
    except (ValueError, KeyError, TypeError):
        status = refusal.response.status_code
        return ConnectionFailedError(f"cannot connect to {url}: HTTP status {status}")


def _plain(value: object) -> object:
    """Turn the collections that `json` does not know into those that it does."""
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, Sequence | Set) and not isinstance(value, bytes | bytearray):
        return list(value)
    raise TypeError(f"cannot send a value of type {type(value).__name__} as a param")
