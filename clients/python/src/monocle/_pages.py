"""Every page of a list."""

from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from ._frame import FrameBuilder
from ._params import Params, without_nones

if TYPE_CHECKING:
    from pandas import DataFrame

RowT = TypeVar("RowT")
PageT = TypeVar("PageT")

# The largest page, so that a long list spends the fewest requests of the rate limit.
_PAGE_SIZE = 10_000


class _BasePages(Generic[RowT, PageT]):
    def __init__(
        self,
        call: Callable[[str, Params], Any],
        method: str,
        params: Params,
        rows: str,
        page_size: int | None,
    ) -> None:
        self._call = call
        self._method = method
        self._params = without_nones(params) | {
            "limit": _PAGE_SIZE if page_size is None else page_size
        }
        self._rows = rows

    def _fetch(self, cursor: str | None) -> Any:
        return self._call(self._method, self._params | {"cursor": cursor})

    def _rows_of(self, page: Any) -> list[Any]:
        return page[self._rows] or []


class Pages(_BasePages[RowT, PageT]):
    """The rows of a list. Each loop over it fetches them afresh, a page at a time.

    If the dataset is refreshed meanwhile, the loop raises rather than mix two versions.
    """

    def __iter__(self) -> Iterator[RowT]:
        for page in self.pages():
            yield from self._rows_of(page)

    def pages(self) -> Iterator[PageT]:
        """Iterate over whole results instead of their rows."""
        cursor = None
        while True:
            page = self._fetch(cursor)
            cursor = page.get("next_cursor")
            yield page
            if not cursor:
                return

    def to_pandas(self, columns: Sequence[str] | None = None) -> "DataFrame":
        """Read every row into a DataFrame, by default with a column for every field."""
        frame = FrameBuilder(self._method, columns)
        for page in self.pages():
            frame.add(self._rows_of(page))
        return frame.build()


class AsyncPages(_BasePages[RowT, PageT]):
    """The rows of a list. Each loop over it fetches them afresh, a page at a time.

    If the dataset is refreshed meanwhile, the loop raises rather than mix two versions.
    """

    async def __aiter__(self) -> AsyncIterator[RowT]:
        async for page in self.pages():
            for row in self._rows_of(page):
                yield row

    async def pages(self) -> AsyncIterator[PageT]:
        """Iterate over whole results instead of their rows."""
        cursor = None
        while True:
            page = await self._fetch(cursor)
            cursor = page.get("next_cursor")
            yield page
            if not cursor:
                return

    async def to_pandas(self, columns: Sequence[str] | None = None) -> "DataFrame":
        """Read every row into a DataFrame, by default with a column for every field."""
        frame = FrameBuilder(self._method, columns)
        async for page in self.pages():
            frame.add(self._rows_of(page))
        return frame.build()
