"""The exceptions that do not come from the contract."""

from .types import ErrorDetails


class MonocleError(Exception):
    """The base of this package's exceptions."""


class ConnectionFailedError(MonocleError, ConnectionError):
    """The server could not be reached, or the connection ended before the call did.

    The call may or may not have run, and is never repeated.
    """


class CallTimeoutError(MonocleError, TimeoutError):
    """The server was silent for longer than the client's `timeout`. An operation is cancelled."""


class ServerError(MonocleError):
    """The server answered with an error. Each known code has a subclass."""

    code: str

    def __init__(self, message: str, details: ErrorDetails | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.details: ErrorDetails = details or {}

    @property
    def retry_after_secs(self) -> int | None:
        """How long to wait before trying again, if the server said."""
        return self.details.get("retry_after_secs")


class ResultWarning(UserWarning):
    """Something that the server wants a person to know about a result."""


class IncompleteResultWarning(ResultWarning):
    """Some input is missing or could not be read; see the result's `coverage` and `failures`."""
