"""The public data of the shipped studies, which a study names as `data:hot/HOT_CHL.dat`."""

import json
import os
import shlex
import subprocess
import sys
from functools import cache
from pathlib import Path, PurePosixPath
from typing import Any

from bayeseco.errors import InputError, require_known
from bayeseco.files import cache_folder, shipped_folder

PREFIX = "data:"


@cache
def _catalogue() -> dict[str, dict[str, Any]]:
    return json.loads((shipped_folder() / "data.json").read_text(encoding="utf-8"))


def published_digest(name: str) -> str:
    return _catalogue()[name]["sha256"]


def _rebuilt_file(name: str) -> Path:
    """A table with no address, which a script makes from public originals. Its last digits may vary by machine."""
    folders = [Path(folder) for folder in (os.environ.get("BAYESECO_DATA"), cache_folder("data")) if folder]
    for folder in folders:
        if (path := folder / name).is_file():
            return path
    script = shipped_folder().parent / "data_prep" / f"{Path(name).parent}.py"
    command = (subprocess.list2cmdline if os.name == "nt" else shlex.join)([sys.executable, str(script)])
    raise InputError(
        f"this table is built from public originals, and is not yet in {' or '.join(map(str, folders))}. "
        f"Build it once with:\n{command}"
    )


def public_file(name: str) -> Path:
    """The file from the folder that BAYESECO_DATA names, or else from the cache, where a download is checked."""
    if parts := [public_file(key) for key in _catalogue() if str(PurePosixPath(key).parent) == name]:
        return parts[0].parent  # a folder of files, such as a float's cycles
    require_known("public data file", [name], _catalogue())
    url, digest = _catalogue()[name]["url"], published_digest(name)
    if url is None:
        return _rebuilt_file(name)
    if folder := os.environ.get("BAYESECO_DATA"):
        path = Path(folder) / name
        if not path.is_file():
            raise InputError(f"BAYESECO_DATA is set, but there is no {path}. It can be downloaded from {url}")
        return path
    path = cache_folder("data") / name
    return download(url, digest, path, f"Save {url} as {path}, or set BAYESECO_DATA to a folder that holds {name}.")


def download(url: str, digest: str, path: Path, advice: str) -> Path:
    """A file, unless it is there already. It takes its name only once it is whole and its hash is right."""
    import pooch

    files = pooch.create(path.parent, "", registry={path.name: digest}, urls={path.name: url}, retry_if_failed=2)
    try:
        return Path(files.fetch(path.name))
    except OSError as error:
        raise InputError(f"it could not be downloaded ({type(error).__name__}). {advice}") from None
    except ValueError:
        raise InputError(f"the download from {url} differs from the published file (by SHA-256).") from None
