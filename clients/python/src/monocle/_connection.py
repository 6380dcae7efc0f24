"""One WebSocket, shared by many calls."""

import asyncio
import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any
from urllib.parse import urlsplit

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import ConnectionClosed, InvalidStatus

from . import _token
from ._call import Call, server_error
from ._codes import OperationCancelledError
from ._errors import CallTimeoutError, ConnectionFailedError, MonocleError, ServerError
from ._params import Params, encode, without_nones

_MAX_MESSAGE_SIZE = 256 << 20
# The server may send WINDOW messages of a stream ahead of the reader. Each time the reader has
# taken _GRANT of them, it gives the server credit for as many more.
WINDOW = 8
_GRANT = WINDOW // 2


@dataclass(frozen=True)
class Settings:
    url: str
    timeout: float | None
    retry_for: float
    token: _token.Token = field(repr=False)

    def retry_delay(self, error: ServerError, waited: float) -> int | None:
        """How long to wait before repeating a refused request, if it is to be repeated."""
        delay = error.retry_after_secs
        if error.code != "RATE_LIMITED" or not delay or waited + delay > self.retry_for:
            return None
        return delay


class Connection:
    """Starts connecting when it is made. Once closed, it stays closed."""

    def __init__(self, settings: Settings) -> None:
        self.loop = asyncio.get_running_loop()
        self.closed = False
        self._settings = settings
        self._last_id = 0
        self._token: str | None = None
        self._calls: dict[str, Call] = {}
        self._outbox: asyncio.Queue[Call] = asyncio.Queue()
        self._task = self.loop.create_task(self._run())

    def start(self, method: str, params: Params, *, paced: bool = False) -> Call:
        """Queue a request. If it is paced, the server streams only as fast as it is read."""
        self._last_id += 1
        request_id = str(self._last_id)
        request: dict[str, object] = {
            "id": request_id,
            "method": method,
            "params": without_nones(params),
        }
        if paced:
            request["credit"] = WINDOW
        call = Call(request_id, method, encode(request))
        self._calls[call.id] = call
        self._outbox.put_nowait(call)
        return call

    async def wait(self, call: Call, ready: Callable[[], object]) -> None:
        """Wait for a state of the call, giving it up if the server is silent for too long."""
        seconds = self._settings.timeout
        try:
            while not ready():
                call.changed.clear()
                async with asyncio.timeout(seconds):
                    await call.changed.wait()
        except TimeoutError:
            error = CallTimeoutError(f"{call.method}: no answer within {seconds} s")
            call.error = call.error or error
            self.abandon(call)
            raise error from None

    def take_batch(self, call: Call) -> Any:
        """Return the oldest unread batch, and give the server credit for more."""
        call.batches_read += 1
        if call.batches_read % _GRANT == 0 and not call.ended:
            self.start("credit", {"op_id": call.op_id, "messages": _GRANT})
        return call.batches.popleft()

    def abandon(self, call: Call, *, unread: bool = False) -> None:
        """Cancel the call, unless it has ended and nothing that it sent is unread."""
        if call.abandoned or (call.ended and not call.batches and not unread):
            return
        call.abandon(OperationCancelledError("the operation was cancelled"))
        if call.sent:
            self._cancel_on_server(call)
        else:
            call.ended = True
            self._calls.pop(call.id, None)

    def orphan(self, call: Call) -> None:
        """Note that nobody can read the call. It is cancelled as soon as it streams anything."""
        call.orphaned = True
        if call.batches or call.batches_read:
            self.abandon(call)

    def close(self) -> None:
        self._end(ConnectionFailedError("the client was closed before the call ended"))
        self._task.cancel()

    async def wait_closed(self) -> None:
        await asyncio.wait([self._task])

    def _cancel_on_server(self, call: Call) -> None:
        if call.op_id and not call.ended:
            self.start("cancel", {"op_id": call.op_id, "request_id": call.id})

    async def _run(self) -> None:
        try:
            socket = await self._connect()
        except MonocleError as error:
            self._end(error)
            return
        except asyncio.CancelledError:
            self.close()
            raise

        writer = self.loop.create_task(self._write(socket))
        renewer = self.loop.create_task(self._renew())
        try:
            while True:
                self._dispatch(json.loads(await socket.recv(decode=False)))
        except MonocleError as error:
            self._end(error)
        except Exception as error:
            url = self._settings.url
            self._end(ConnectionFailedError(f"lost the connection to {url}: {error}"))
        finally:
            self._end(ConnectionFailedError("the client's event loop has stopped"))
            writer.cancel()
            renewer.cancel()
            if self._calls:
                # The server's closing frame would be stuck behind unread messages.
                socket.transport.abort()
            await socket.close()

    async def _connect(self) -> ClientConnection:
        waited = 0
        while True:
            try:
                self._token = await _token.current(self._settings.token)
                return await _open(self._settings.url, self._token)
            except ServerError as error:
                delay = self._settings.retry_delay(error, waited)
                if not delay:
                    raise
            waited += delay
            await asyncio.sleep(delay)

    async def _renew(self) -> None:
        """Sign in again before each token expires. If that fails, the old one still serves."""
        with suppress(MonocleError):
            while self._token and callable(self._settings.token):
                login = self.start("auth.login", {"token": self._token})
                await self.wait(login, partial(getattr, login, "ended"))
                if login.error or not login.result.get("expires_at"):
                    return
                await asyncio.sleep(_token.renewal_delay(login.result["expires_at"]))
                self._token = await _token.current(self._settings.token)

    async def _write(self, socket: ClientConnection) -> None:
        try:
            while True:
                call = await self._outbox.get()
                if not call.ended:
                    call.sent = True
                    await socket.send(call.request, text=True)
        except ConnectionClosed:
            return  # The reader reports it.

    def _dispatch(self, message: Any) -> None:
        call = self._calls.get(message["id"])
        if call is None:
            if message["type"] == "error":
                # The server could not read a request's id, so no call would ever end.
                raise server_error(message["data"])
            return
        if message["type"] == "error" and self._retry(call, server_error(message["data"])):
            return
        op_id_was_unknown = call.op_id is None
        call.receive(message)
        if call.ended:
            del self._calls[call.id]
        elif op_id_was_unknown and call.abandoned:
            self._cancel_on_server(call)
        elif call.orphaned and call.batches:
            self.abandon(call)

    def _retry(self, call: Call, error: ServerError) -> bool:
        """Schedule a refused request to be sent again, and return whether that was done."""
        # A call with an op_id was accepted, so it must not run a second time.
        delay = self._settings.retry_delay(error, call.waited)
        if not delay or call.op_id or call.abandoned:
            return False
        call.sent = False
        call.waited += delay
        self.loop.call_later(delay, self._outbox.put_nowait, call)
        return True

    def _end(self, error: MonocleError) -> None:
        self.closed = True
        for call in self._calls.values():
            call.fail(error)


async def _open(url: str, token: str | None) -> ClientConnection:
    try:
        local = urlsplit(url).hostname in ("localhost", "127.0.0.1", "::1")
        return await connect(
            url,
            additional_headers={"Authorization": f"Bearer {token}"} if token else None,
            proxy=None if local else True,
            compression=None,
            max_size=_MAX_MESSAGE_SIZE,
            ping_interval=None,  # A caller's busy event loop would miss the pong.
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
