"""A folder of NetCDF files, such as a float's cycles, that a study names as one table."""

from pathlib import Path

from bayeseco.errors import InputError


def files_in(folder: Path) -> list[Path]:
    """The files that are read, in order of their names."""
    found = [path for path in folder.glob("[!.]*") if path.suffix.lower() in (".nc", ".nc4") and path.is_file()]
    if not found:
        raise InputError("it is a folder, and holds no NetCDF file (*.nc). Name a file, or the folder that holds them.")
    return sorted(found)
