"""What a reader should be told about an operation's result."""

import sys
import warnings
from typing import Any

from ._errors import IncompleteResultWarning, ResultWarning

_GAPS_NAMED = 5


def warn_if_outcome(result: Any) -> None:
    """Warn about the result of a plain call, if it comes from reading MRT files."""
    if isinstance(result, dict) and "total_messages" in result:
        warn_about(result)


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
    if losses := _describe_gaps(result) + _describe_failures(result):
        return "; ".join(losses)
    if skipped := result.get("skipped_records"):
        return f"{skipped} records were skipped"
    return None if result.get("truncated") else "see the stream's result()"


def _gaps(result: Any) -> list[tuple[str, str]]:
    """Return the collector and the times of each gap."""
    return [
        (coverage["collector"] or "the archive", f"from {gap['start_ts']} to {gap['end_ts']}")
        for coverage in result.get("coverage") or []
        for gap in coverage["gaps"]
    ]


def _describe_gaps(result: Any) -> list[str]:
    gaps = _gaps(result)
    named = [f"{collector} has no data {times}" for collector, times in gaps[:_GAPS_NAMED]]
    if len(gaps) > _GAPS_NAMED:
        named[-1] += f" (and {len(gaps) - _GAPS_NAMED} more gaps)"
    return named


def _describe_failures(result: Any) -> list[str]:
    """Describe the first failure that does not just repeat a gap."""
    gap_times = {times for _, times in _gaps(result)}
    failures = [
        failure
        for failure in result.get("failures") or []
        if not any(times in failure.get("reason", "") for times in gap_times)
    ]
    if not failures:
        return []
    more = f" (and {len(failures) - 1} more)" if len(failures) > 1 else ""
    return [f"{failures[0].get('file')}: {failures[0].get('reason')}{more}"]
