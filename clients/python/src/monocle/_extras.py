"""Packages that are installed only with an extra."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def extra(name: str) -> Iterator[None]:
    """Say how to install the package that the block fails to import."""
    try:
        yield
    except ModuleNotFoundError as error:
        hint = f"this needs {name}: `pip install {name}`, or install monocle-client[{name}]"
        raise ModuleNotFoundError(hint, name=error.name) from error
