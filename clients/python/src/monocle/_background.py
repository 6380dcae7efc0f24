"""The event loop behind every blocking client.

It has a thread of its own, so that the caller's thread may already be running a loop, as
Jupyter's is.
"""

import asyncio
import os
import threading
from collections.abc import Coroutine
from typing import Any, TypeVar

T = TypeVar("T")

_lock = threading.Lock()
# By process, since a thread does not survive a fork.
_loops: dict[int, asyncio.AbstractEventLoop] = {}


def _loop() -> asyncio.AbstractEventLoop:
    pid = os.getpid()
    if pid not in _loops:
        with _lock:
            if pid not in _loops:
                loop = asyncio.new_event_loop()
                threading.Thread(target=loop.run_forever, name="monocle", daemon=True).start()
                _loops[pid] = loop
    return _loops[pid]


def run(coroutine: Coroutine[Any, Any, T]) -> T:
    """Run a coroutine in the background and wait for it. An interrupt cancels it."""
    future = asyncio.run_coroutine_threadsafe(coroutine, _loop())
    try:
        return future.result()
    finally:
        future.cancel()
