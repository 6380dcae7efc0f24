"""Running operations, as iterators."""

import asyncio
import json
import math
import random
from collections import deque
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator, Sequence
from enum import Enum, auto
from functools import partial
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar, cast

from ._background import run
from ._call import Call
from ._connection import Connection
from ._errors import ServerError
from ._frame import CSVFrameBuilder, FrameBuilder
from ._position import Position
from ._progress import ProgressBar
from ._session import Session
from ._warnings import warn_about

if TYPE_CHECKING:
    from pandas import DataFrame

ItemT = TypeVar("ItemT")
BatchT = TypeVar("BatchT")
ProgressT = TypeVar("ProgressT")
ResultT = TypeVar("ResultT")


class _Event(Enum):
    PROGRESS = auto()
    BATCH = auto()
    END = auto()


class _BaseStream(Generic[ItemT, BatchT, ProgressT, ResultT]):
    def __init__(
        self,
        client: object,
        session: Session,
        connection: Connection,
        call: Call,
        items: str | None,
        resumable: bool,
        on_progress: Callable[[ProgressT], object] | None,
    ) -> None:
        self._client = client  # A client that is collected closes its connection.
        self._session = session
        self._close_count = session.close_count
        self._left = False
        self._position: Position | None = None
        if resumable and items:
            self._position = Position(json.loads(call.request)["params"], items)
        self._connection = connection
        self._call = call
        self._items = items
        self._on_progress = on_progress
        self._pending: deque[ItemT] = deque()
        self._finished = False
        self._bar: ProgressBar | None = None

    def __del__(self) -> None:
        self._call_soon(partial(self._connection.orphan, self._call))

    @property
    def op_id(self) -> str | None:
        """The server's name for the operation, once it has given one."""
        return self._call.op_id

    @property
    def progress(self) -> ProgressT | None:
        """The latest progress message."""
        return cast("ProgressT | None", self._call.progress)

    def tqdm(self, **options: Any) -> Self:
        """Show a progress bar as the stream is read. `options` go to tqdm."""
        self._bar = ProgressBar(self._call.method, options)
        return self

    async def _receive(self) -> tuple[_Event, Any]:
        """Wait for the next event. It runs on the connection's loop."""
        backoff = 0.1
        time_left = self._session.settings.timeout or math.inf
        while True:
            call = self._call
            position = self._position
            await self._connection.wait(call, call.has_event)
            if call.unreported:
                if position:
                    position.note_progress(call.unreported[0])
                return _Event.PROGRESS, call.unreported.popleft()
            if call.batches:
                if position:
                    position.note_batch(call.batches[0])
                return _Event.BATCH, self._connection.take_batch(call)
            if not call.error:
                return _Event.END, call.result

            if not position or not self._is_wanted():
                raise call.error
            if not position.can_resume(call.error, running=bool(call.progress)):
                raise call.error
            if result := position.result():
                call.result = result
                return _Event.END, result

            await asyncio.sleep(backoff * random.uniform(1, 1.5))
            time_left -= backoff
            backoff = min(2 * backoff, 3)
            if time_left < 0 or not self._is_wanted():
                raise call.error
            self._resume(position)

    def _resume(self, position: Position) -> None:
        """Replace the failed call with one that starts at the position."""
        error = self._call.error
        if isinstance(error, ServerError) and error.code == "UNAUTHENTICATED":
            self._connection.close()  # The server is about to close it.
        method = self._call.method
        self._connection, self._call = self._session.start(method, position.params(), paced=True)

    def _is_wanted(self) -> bool:
        client_closed = self._close_count != self._session.close_count
        return not (self._left or self._call.abandoned or client_closed)

    def _handle(self, event: _Event, data: Any) -> BatchT | None:
        """Act on an event in the reader's own thread, and return its batch if it has one."""
        if event is _Event.BATCH:
            return cast("BatchT", data)
        if event is _Event.END:
            self._finished = True
            if self._bar:
                self._bar.finish(data)
            warn_about(data)
            return None
        if self._bar:
            self._bar.show(data)
        if self._on_progress:
            self._on_progress(data)
        return None

    def _items_of(self, batch: Any) -> list[Any]:
        return batch[self._items] if self._items else [batch]

    def _frame(self, columns: Sequence[str] | None) -> FrameBuilder | CSVFrameBuilder:
        """Start a DataFrame with the items that are unpacked but unread."""
        try:
            builder_class = self._builder_class()
            frame = builder_class(self._call.method, columns)
        except Exception:
            self._leave()
            raise
        frame.add(list(self._pending))
        self._pending.clear()
        return frame

    def _builder_class(self) -> type[FrameBuilder | CSVFrameBuilder]:
        if not self._call.method.endswith(".export"):
            return FrameBuilder
        params = json.loads(self._call.request)["params"]
        if str(params.get("format")).lower() != "csv":
            raise ValueError('to make a DataFrame of an export, ask for format="csv"')
        if self._call.batches_read:
            raise ValueError("cannot make a DataFrame of an export that is partly read")
        return CSVFrameBuilder

    def _leave(self) -> None:
        """Cancel without waiting. It is safe in any thread, and in a finalizer."""
        self._left = True
        self._call_soon(partial(self._connection.abandon, self._call, unread=bool(self._pending)))
        self._pending.clear()
        if self._bar:
            self._bar.close()

    def _call_soon(self, action: Callable[[], None]) -> None:
        if not self._finished and not self._connection.loop.is_closed():
            self._connection.loop.call_soon_threadsafe(action)

    async def _cancel(self) -> None:
        self._left = True
        self._connection.abandon(self._call, unread=bool(self._pending))
        self._pending.clear()
        await self._connection.wait(self._call, lambda: self._call.ended)


class Stream(_BaseStream[ItemT, BatchT, ProgressT, ResultT]):
    """A running operation. Iterate over it once, then ask for its `result()`.

    Leaving a loop over it, or a `with` block, cancels it on the server.
    """

    def __iter__(self) -> Iterator[ItemT]:
        try:
            while True:
                yield next(self)
        except StopIteration:
            return
        finally:
            self._leave()

    def __next__(self) -> ItemT:
        while True:
            try:
                return self._pending.popleft()
            except IndexError:
                pass  # Checking for an item first would race with a cancel() from another thread.
            batch = self._next_batch()
            if batch is None:
                raise StopIteration
            self._pending.extend(self._items_of(batch))

    def batches(self) -> Iterator[BatchT]:
        """Iterate over whole stream messages instead of their items."""
        try:
            while (batch := self._next_batch()) is not None:
                yield batch
        finally:
            self._leave()

    def to_pandas(self, columns: Sequence[str] | None = None) -> "DataFrame":
        """Read the remaining items into a DataFrame, by default with a column for every field.

        For many rows, an `export` with `format="csv"` is much faster than `start`.
        """
        frame = self._frame(columns)
        for batch in self.batches():
            frame.add(self._items_of(batch))
        return frame.build()

    def result(self) -> ResultT:
        """Wait for the operation to end, skipping any unread items, and return its result."""
        self._pending.clear()
        for _ in self.batches():
            pass
        return cast("ResultT", self._call.result)

    def cancel(self) -> None:
        """Stop the operation, and wait until it has. Reading on raises OperationCancelledError."""
        run(self._cancel())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exc_info: object) -> None:
        self._leave()

    def _next_batch(self) -> BatchT | None:
        try:
            while not self._finished:
                event, data = run(self._receive())
                batch = self._handle(event, data)
                if batch is not None:
                    return batch
        except BaseException:
            self._leave()  # After an interrupt, a message may have been taken and lost.
            raise
        return None


class AsyncStream(_BaseStream[ItemT, BatchT, ProgressT, ResultT]):
    """A running operation. Iterate over it once, then await its `result()`.

    Leaving a loop over it, or an `async with` block, cancels it on the server.
    """

    def __aiter__(self) -> AsyncIterator[ItemT]:
        return _CancellingIterator(self.__anext__, self._leave)

    async def __anext__(self) -> ItemT:
        while not self._pending:
            self._pending.extend(self._items_of(await self._next_batch()))
        return self._pending.popleft()

    def batches(self) -> AsyncIterator[BatchT]:
        """Iterate over whole stream messages instead of their items."""
        return _CancellingIterator(self._next_batch, self._leave)

    async def to_pandas(self, columns: Sequence[str] | None = None) -> "DataFrame":
        """Read the remaining items into a DataFrame, by default with a column for every field.

        For many rows, an `export` with `format="csv"` is much faster than `start`.
        """
        frame = self._frame(columns)
        async for batch in self.batches():
            frame.add(self._items_of(batch))
        return frame.build()

    async def result(self) -> ResultT:
        """Wait for the operation to end, skipping any unread items, and return its result."""
        self._pending.clear()
        async for _ in self.batches():
            pass
        return cast("ResultT", self._call.result)

    async def cancel(self) -> None:
        """Stop the operation, and wait until it has. Reading on raises OperationCancelledError."""
        await self._cancel()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exc_info: object) -> None:
        self._leave()

    async def _next_batch(self) -> BatchT:
        await asyncio.sleep(0)  # Lets a `_leave` take effect, and other tasks have a turn.
        while not self._finished:
            event, data = await self._receive()
            batch = self._handle(event, data)
            if batch is not None:
                return batch
        raise StopAsyncIteration


class _CancellingIterator(AsyncIterator[ItemT]):
    """An iterator that cancels its stream as soon as an `async for` loop drops it.

    An async generator would run its clean-up only later.
    """

    def __init__(self, step: Callable[[], Awaitable[ItemT]], leave: Callable[[], None]) -> None:
        self._step = step
        self._leave = leave

    def __anext__(self) -> Awaitable[ItemT]:
        return self._step()

    def __del__(self) -> None:
        self._leave()
