"""The checkpoint: the result of every finished job, under a digest of what it was asked.

A job's result depends on its arguments alone. So a run that is started again asks for the same jobs, finds them here,
and arrives where it stopped, with the same draws. No file is ever rewritten: one that is damaged costs its own jobs.
"""

import hashlib
import time
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import astuple, is_dataclass
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np

from bayeseco.files import replacing

Result = dict[str, Any]  # numbers and plain arrays

SAVE_EVERY = 10.0  # seconds


def _bytes(item: Any) -> Iterator[bytes]:
    """Fractions are rounded, so that a last bit which differs on another processor does not hide the work done."""
    if is_dataclass(item) and not isinstance(item, type):
        item = astuple(item)
    if isinstance(item, tuple):
        for part in item:
            yield from _bytes(part)
    elif isinstance(item, np.ndarray | float):
        with np.errstate(over="ignore"):
            yield np.asarray(item, np.float32).tobytes()
    else:
        yield repr(item).encode()


def digest(*request: Any) -> str:
    return hashlib.sha256(b"|".join(_bytes(request))).hexdigest()[:24]


class Journal:
    """Without a `folder`, it keeps nothing. `warnings` tells what could not be read or saved."""

    def __init__(self, folder: Path | None = None) -> None:
        self.folder = folder
        self.warnings: list[str] = []
        self._known: dict[str, Result] = {}
        self._unsaved: dict[str, np.ndarray] = {}
        self._saved_at = time.monotonic()
        self._has_resumed = False  # any chain
        for path in sorted(folder.glob("jobs_*.npz")) if folder is not None else ():
            self._read(path)

    def _read(self, path: Path) -> None:
        results: dict[str, Result] = defaultdict(dict)
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
                for name in arrays["contents"]:
                    key, part = str(name).split("_", 1)
                    results[key][part] = arrays[name][()]
        except (OSError, ValueError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error):
            self._warn("A damaged part of the checkpoint was passed over, and its work done again.")
        else:
            self._known |= results

    def _warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    @property
    def iterations(self) -> int:
        """Of all chains, in the runs before this one."""
        return sum(len(result.get("lp", ())) for result in self._known.values())

    def visited(self) -> tuple[np.ndarray, np.ndarray]:
        """The point at which each stored optimiser start and each stretch of a chain ended, and its log density."""
        known = [result for result in self._known.values() if "point" in result and result.keys() & {"lp", "height"}]
        heights = [np.ravel(result["lp" if "lp" in result else "height"])[-1] for result in known]
        return np.array([np.atleast_2d(result["point"])[-1] for result in known]), np.array(heights)

    def get(self, key: str) -> Result | None:
        self._has_resumed |= "lp" in self._known.get(key, ())
        return self._known.get(key)

    def add(self, key: str, result: Result) -> None:
        if "lp" in result and not self._has_resumed and not self.warnings and self.iterations:
            self._warn("The chains in the checkpoint had started from other points, so the sampling began again.")
        if self.folder is not None:
            self._unsaved |= {f"{key}_{part}": np.asarray(value) for part, value in result.items()}

    def save(self, only_if_due: bool = False) -> None:
        """A failure is told but does not stop the run, and the next save tries again."""
        if self.folder is None or not self._unsaved or (only_if_due and time.monotonic() < self._saved_at + SAVE_EVERY):
            return
        self._saved_at = time.monotonic()
        arrays: dict[str, Any] = self._unsaved | {"contents": np.array(list(self._unsaved))}
        try:
            with replacing(self.folder / f"jobs_{time.time_ns()}_{uuid4().hex[:8]}.npz") as draft:
                np.savez(draft, **arrays)
            self._unsaved = {}
        except OSError as error:
            self._warn(f"The checkpoint could not always be saved: {error.strerror}.")
