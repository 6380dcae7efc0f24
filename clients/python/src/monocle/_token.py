"""Signing in."""

import asyncio
from collections.abc import Callable
from datetime import UTC, datetime

from ._errors import ConnectionFailedError

Token = str | Callable[[], str] | None


async def current(token: Token) -> str | None:
    """Return the token to use now. A function may block, so it gets a thread."""
    if callable(token):
        try:
            token = await asyncio.to_thread(token)
        except Exception as error:
            raise ConnectionFailedError(f"the token function failed: {error!r}") from error
    token = (token or "").strip("\ufeff \t\r\n").removeprefix("Bearer ")
    if not (token.isascii() and token.isprintable()):
        raise ConnectionFailedError("the token has characters that no token has")
    return token or None


def renewal_delay(expires_at: str) -> float:
    """Seconds until a token should be replaced: three quarters of the time that it has left."""
    left = datetime.fromisoformat(expires_at) - datetime.now(UTC)
    return max(0.75 * left.total_seconds(), 1)
