"""From a study file, with overrides, to a Study."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bayeseco.errors import InputError, within
from bayeseco.study.documents import extended, find_study, read_keys, require_shallow
from bayeseco.study.study import Study


def _override(keys: dict[str, Any], dotted: str, value: Any) -> None:
    """Set one key, whose path is written as in TOML."""
    try:
        nested, path = tomllib.loads(f"{dotted} = 0"), []
    except (tomllib.TOMLDecodeError, RecursionError):
        raise InputError(f"cannot override {dotted!r}: it is not a dotted key such as sampler.draws.") from None
    while isinstance(nested, dict):
        [(key, nested)] = nested.items()
        path.append(key)
    for key in path[:-1]:
        keys = keys.setdefault(key, {})
        if not isinstance(keys, dict):
            raise InputError(f"cannot override {dotted!r}: {key!r} is a value, not a table of keys.")
    if value is None:
        keys.pop(path[-1], None)
    else:
        keys[path[-1]] = value


def load_study(path: str | Path, overrides: Mapping[str, Any] | None = None) -> Study:
    """Read a study file, a folder's `study.toml`, or a shipped study by name.

    `overrides` maps dotted keys to values. None removes a key.
    """
    file = find_study(path)
    with within(str(path)):
        keys = extended(read_keys(file), file.parent)
        for dotted, value in (overrides or {}).items():
            _override(keys, dotted, value)
        require_shallow(keys)
    return Study(keys, folder=file.parent, name=str(path))
