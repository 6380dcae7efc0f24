"""Client for Monocle, a server for BGP archives and routing data.

`Client` blocks and `AsyncClient` is for asyncio. The shapes of params and results are in
`monocle.types`. A `datetime` with no zone is read as UTC.
"""

from . import types as types
from ._client import DEFAULT_URL as DEFAULT_URL
from ._codes import *  # noqa: F403
from ._errors import CallTimeoutError as CallTimeoutError
from ._errors import ConnectionFailedError as ConnectionFailedError
from ._errors import IncompleteResultWarning as IncompleteResultWarning
from ._errors import MonocleError as MonocleError
from ._errors import ResultWarning as ResultWarning
from ._errors import ServerError as ServerError
from ._methods import AsyncClient as AsyncClient
from ._methods import Client as Client
from ._pages import AsyncPages as AsyncPages
from ._pages import Pages as Pages
from ._stream import AsyncStream as AsyncStream
from ._stream import Stream as Stream
