"""What a study wants from a file."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from bayeseco.data.axis_keys import Depth, Time


@dataclass(frozen=True)
class Request:
    """The `column` helps to find a header, and in NetCDF decides what a row is. `where` spares reading a whole grid."""

    column: str | None = None
    sheet: str | None = None
    forcing: str | None = None
    where: Mapping[str, Any] = field(default_factory=dict)
    time: Time | None = None
    depth: Depth | None = None
    raw: bool = False  # the numbers as the file has them, with none of Argo's adjustments
