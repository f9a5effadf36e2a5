"""Columns found by the usual spellings of their headers."""

import re
from functools import lru_cache

from bayeseco.data.selection import Selection
from bayeseco.data.tables import folded, without_unit
from bayeseco.errors import InputError


@lru_cache(maxsize=2**15)
def spelling(header: str) -> str:
    return re.sub(r"[\W_]+", " ", folded(without_unit(header))).strip()


def headers_like(rows: Selection, pattern: str) -> list[str]:
    """The headers, other than that of the values, that are a spelling of `pattern`."""
    return [header for header in rows.other_headers if re.fullmatch(pattern, spelling(header))]


def only(found: list[str], key: str) -> str | None:
    if len(found) > 1:
        raise InputError(f"the {key} may be in {' or in '.join(map(repr, found))}. Choose with `{key}`.")
    return found[0] if found else None


def one_header(rows: Selection, pattern: str, key: str) -> str | None:
    return only(headers_like(rows, pattern), key)
