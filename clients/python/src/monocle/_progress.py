"""Progress messages as a tqdm bar."""

import warnings
from typing import Any

from ._extras import extra


class ProgressBar:
    def __init__(self, method: str, options: dict[str, Any]) -> None:
        with extra("tqdm"), warnings.catch_warnings():
            # Without ipywidgets, a notebook gets a bar of text, which will do.
            warnings.filterwarnings("ignore", "IProgress not found")
            from tqdm.auto import tqdm
        layout = "{l_bar}{bar}| {elapsed}<{remaining}{postfix}"
        defaults: dict[str, Any] = {"desc": method, "total": 100, "bar_format": layout}
        self._bar = tqdm(**defaults | options)

    def show(self, progress: Any) -> None:
        count = progress.get("total_messages", progress.get("rows"))
        stage = progress.get("stage", "")
        postfix = stage if count is None else f"{stage}, {count:,} rows"
        self._bar.set_postfix_str(postfix, refresh=False)
        percent = progress.get("percent_complete", self._bar.n)
        self._bar.update(percent - self._bar.n)

    def finish(self, result: Any) -> None:
        count = result.get("total_messages")
        self.show({"stage": "done", "percent_complete": 100, "total_messages": count})
        self.close()

    def close(self) -> None:
        self._bar.close()
