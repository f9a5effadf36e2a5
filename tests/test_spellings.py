"""Seeded property tests: a random table, written in a random mix of spellings, reads back as it was."""

import csv
import gzip
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from bayeseco.data.rows import read_rows
from bayeseco.data.source import Source
from bayeseco.errors import InputError

DATES = ["%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%Y", "%B %d, %Y", "%Y%m%d", "%m/%d/%y"]
GAPS = ["", "NA", "NaN", "n/a", "nd", "-999", "-9999", "-999.0"]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "latin-1", "cp1252"]


def random_table(rng):
    """The first day is after the 12th, which settles the order of day and month."""
    rows = rng.integers(3, 30)
    times = pd.Timestamp("2011-12-25") + pd.to_timedelta(np.append(0, rng.integers(1, 1e6, rows - 1)), unit="min")
    values = np.round(rng.normal(3, 4, rows), 2)
    values[2:][rng.random(rows - 2) < 0.2] = np.nan
    return pd.DataFrame(
        {"time": times + pd.Timedelta("7min"), "depth": rng.integers(1, 5000, rows) / 10, "value": values}
    )


def spelt(table, rng):
    def pick(choices):
        return choices[rng.integers(len(choices))]

    delimiter, date, sign, gap = pick(",;\t|"), pick(DATES), pick([1, -1]), pick(GAPS)
    decimal = "." if delimiter == "," else pick(".,")

    def number(x):
        return gap if np.isnan(x) else f"{x:g}".replace(".", decimal)

    columns = {"Station": ["Bahía, Süd"] * len(table), "Depth": (sign * table["depth"]).map(number)}
    if rng.random() < 0.5:
        columns |= {
            "Date": table["time"].dt.strftime(date),
            "Time": table["time"].dt.strftime(pick(["%H:%M", "%I:%M %p"])),
        }
    else:
        columns["DateTime"] = table["time"].dt.strftime(f"{date} %H:%M:%S")
    columns["NO3"] = table["value"].map(number)
    names, units = list(rng.permutation(list(columns))), {"NO3": "µM", "Depth": "m"}
    recase, pad, units_row = pick([str, str.upper, str.lower]), pick(["", " "]), rng.random() < 0.3
    lines = [[pad + recase(n) + (f" ({units[n]})" if n in units and not units_row else "") + pad for n in names]]
    lines += [[units.get(name, "") for name in names]] * units_row
    for row in zip(*(columns[name] for name in names), strict=True):
        lines += [row, *[pick([[], [""] * len(names)])] * (rng.random() < 0.1)]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator=pick(["\n", "\r\n", "\r"]), quoting=pick([0, 1]))
    writer.writerows([*pick([[], [["Cruise of 2012"], []], [["# nitrate by autoanalyser"]]]), *lines])
    return pick([bytes, gzip.compress])(text.getvalue().encode(pick(ENCODINGS)))


def read(path, content):
    path.write_bytes(content)
    return read_rows(Source(file=str(path), column="NO3", valid=[-100, 100]), Path)


@pytest.mark.parametrize("seed", range(5))
def test_any_mix_of_spellings_reads_back(tmp_path, seed):
    rng = np.random.default_rng(seed)
    for _ in range(30):
        table = random_table(rng)
        rows, expected = read(tmp_path / "table", spelt(table, rng)), table.dropna()
        assert rows.unit == "µM"
        assert rows.frame["time"].tolist() == expected["time"].tolist()
        assert_allclose(rows.frame[["depth", "value"]], expected[["depth", "value"]])
        assert rows.dropped["no value"] == len(table) - len(expected)


@pytest.mark.parametrize("seed", range(3))
def test_a_cut_or_garbled_table_is_read_or_refused(tmp_path, seed):
    rng, refused = np.random.default_rng(seed), 0
    for _ in range(50):
        content = bytearray(spelt(random_table(rng), rng))
        at = rng.integers(len(content))
        content[at : at + rng.choice([1, 5, 10_000])] = rng.bytes(rng.integers(4))
        try:
            assert np.isfinite(read(tmp_path / "table", content).frame["value"]).all()
        except InputError:
            refused += 1
    assert 0 < refused < 50
