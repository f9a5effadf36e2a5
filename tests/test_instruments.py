"""Synthetic files in the layouts of Sea-Bird's software, of NDBC's buoys and of loggers."""

import pandas as pd
import pytest

from bayeseco.data.formats import read_table
from bayeseco.errors import InputError

HEAD = "* Sea-Bird SBE 9 Data File:\n* NMEA Latitude = 44 15.00 N\n* NMEA Longitude = 063 30.00 W\n"
TEMPERATURE = "t090C: Temperature [ITS-90, deg C]"


def cnv(columns, start="Dec 31 2019 23:00:00 [NMEA time, header]", more=""):
    names = "".join(f"# name {i} = {name}\n" for i, name in enumerate(columns))
    rows = "".join("".join(f"{cell:>11}" for cell in row) + "\n" for row in zip(*columns.values(), strict=True))
    return f"{HEAD}{more}{names}# start_time = {start}\n# bad_flag = -9.990e-29\n*END*\n{rows}"


def test_a_cast_has_units_a_position_and_flags(read):
    columns = {
        "prDM: Pressure, Digiquartz [db]": [10, 20, 30, 40],
        TEMPERATURE: ["8.500000000", "-9.990e-29", 7, 6],
        "flag:  0.000e+00": ["0.000e+00", "0.000e+00", "-9.990e-29", "0.000e+00"],
    }
    rows = read(cnv(columns), column="Temperature")
    assert (rows.unit, rows.dropped) == ("degC", {"no value": 1, "sample flagged bad": 1})
    assert rows.frame["depth"].tolist() == pytest.approx([9.92, 39.68], abs=0.01)
    first = rows.frame.iloc[0][["value", "time", "latitude", "longitude"]].tolist()
    assert first == [8.5, pd.Timestamp("2019-12-31 23:00"), 44.25, -63.5]


@pytest.mark.parametrize(
    ("columns", "keys"),
    [
        ({"timeS: Time, Elapsed [seconds]": [0, 7200]}, {}),
        ({"timeJ: Julian Days": [365.958333, 366.041667]}, {}),
        ({"timeJV2: Time, Instrument [julian days]": [365.958333, 1.041667]}, {}),
        ({"timeK: Time, Instrument [seconds]": [631148400, 631155600]}, {}),
        ({"timeY: Time, System [seconds]": [1577833200, 1577840400]}, {}),
        ({}, {"more": "# interval = seconds: 7200\n"}),
        (
            {"timeH: Time, Elapsed [hours]": [0, 2]},
            {
                "start": "Dec 31 2019 19:00:00 [System UpLoad Time]",
                "more": "* NMEA UTC (Time) = Dec 31 2019  23:00:04\n",
            },
        ),
    ],
)
def test_scans_have_their_own_times(read, columns, keys):
    rows = read(cnv({TEMPERATURE: [8, 7], **columns}, **keys), column="t090C")
    assert rows.frame["time"].tolist() == [pd.Timestamp("2019-12-31 23:00"), pd.Timestamp("2020-01-01 01:00")]


BOTTLES = f"""{HEAD}    Bottle        Date      Sal00      DepSMSbeox0Mm/Kg
  Position        Time
      1    Apr 09 2011    35.0100     80.000    210.500 (avg)
              23:58:00                 0.050      0.400 (sdev)
                                      79.900    209.000 (min)
      2    Apr 10 2011    34.9000      5.000    260.250 (avg)
              00:03:30                 0.020      0.700 (sdev)
"""


def test_a_bottle_summary_gives_each_bottles_mean(read):
    rows = read(BOTTLES, column="Sbeox0Mm/Kg")
    assert rows.unit == "umol/kg"
    assert rows.frame[["value", "time", "depth"]].to_numpy().tolist() == [
        [210.5, pd.Timestamp("2011-04-09 23:58"), 80],
        [260.25, pd.Timestamp("2011-04-10 00:03:30"), 5],
    ]
    assert rows.columns.numbers("Sbeox0Mm/Kg sdev").tolist() == [0.4, 0.7]


@pytest.mark.parametrize(
    "content", [HEAD, BOTTLES[:-70], cnv({TEMPERATURE: [8, 7], "sal00: Salinity": [35, 35]})[:-12]]
)
def test_a_sea_bird_file_that_is_cut_short_is_refused(read, content):
    with pytest.raises(InputError, match="cut short"):
        read(content, column="t090C")


def test_a_loggers_unit_stands_before_its_serial_number(read):
    assert read('"#","Temp, °C (LGR S/N: 7, SEN S/N: 7)"\n1,8.5\n', column="Temp, °C").unit == "°C"


def test_a_buoys_gaps_depend_on_the_column(read):
    content = (
        "#YY  MM DD hh mm   PRES  WTMP\n#yr  mo dy hr mn    hPa  degC\n"
        "2011 04 09 00 10  999.0 999.0\n2011 04 09 01 10 9999.0   8.5\n2011 04 09 02 10 1001.0    MM\n"
    )
    rows = read(content, column="WTMP")
    assert (rows.unit, rows.frame[["value", "time"]].to_numpy().tolist()) == (
        "degC",
        [[8.5, pd.Timestamp("2011-04-09 01:10")]],
    )
    assert read(content, column="PRES").frame["value"].tolist() == [999, 1001]


@pytest.mark.parametrize(
    ("content", "headers"),
    [
        (
            '"Title: 7"\n"#","Date","Temp","Stopped"\n1,2011-04-09,8,\n2,2011-04-10,7,\n',
            ["#", "Date", "Temp", "Stopped"],
        ),
        ("#Date Level Temp\n#UTC m degC\n2011-04-09 5 8\n2011-04-10 5 7\n", ["Date", "Level", "Temp"]),
    ],
)
def test_a_header_that_looks_like_a_comment_is_found_unasked(tmp_path, content, headers):
    (tmp_path / "table").write_text(content)
    table = read_table(tmp_path / "table")
    assert (table.headers, len(table.frame)) == (headers, 2)
