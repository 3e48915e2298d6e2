"""What a map's reader guessed or skipped, summed up in one message."""

import warnings
from collections import Counter
from pathlib import Path

from mmgym.errors import DataWarning


class Notes:
    def __init__(self) -> None:
        self._counts = Counter[str]()
        self._remarks: list[str] = []

    def count(self, what: str, times: int = 1) -> None:
        """``what`` follows a number, as in "skipped as underground"."""
        if times:
            self._counts[what] += times

    def remark(self, text: str) -> None:
        if text not in self._remarks:
            self._remarks.append(text)

    def after(self, lead: str) -> str:
        """The notes as the end of a sentence, or nothing if there are none."""
        notes = [*(f"{times} {what}" for what, times in self._counts.items()), *self._remarks]
        return lead + "; ".join(notes) if notes else ""

    def warn(self, path: Path, footprints: int) -> None:
        if notes := self.after("; "):
            message = f"{path.name}: {footprints} footprints read{notes}"
            warnings.warn(message, DataWarning, stacklevel=2)
