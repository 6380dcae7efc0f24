"""What a reader should be told about an operation's result."""

import sys
import warnings
from typing import Any

from ._errors import IncompleteResultWarning, ResultWarning


def warn_about(result: Any) -> None:
    # Point at the reader's own line, however deep this package's calls go.
    level = 1
    frame = sys._getframe()
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        level += 1
        frame = frame.f_back

    if loss := _loss(result):
        warnings.warn(f"the result is incomplete: {loss}", IncompleteResultWarning, level)
    for message in result.get("warnings") or []:
        warnings.warn(message, ResultWarning, level)


def _loss(result: Any) -> str | None:
    """Say what is missing, unless it is only what `max_results` left out."""
    if result.get("complete") is not False:
        return None
    if failures := result.get("failures"):
        more = f" (and {len(failures) - 1} more)" if len(failures) > 1 else ""
        return f"{failures[0].get('file')}: {failures[0].get('reason')}{more}"
    if skipped := result.get("skipped_records"):
        return f"{skipped} records were skipped"
    return None if result.get("truncated") else "see the stream's result()"
