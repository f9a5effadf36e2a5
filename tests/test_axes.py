"""A column or header that bears on a sample's time or depth is used, or is asked about. All tables are synthetic."""

import datetime as dt
import io

import openpyxl
import pandas as pd
import pytest

from bayeseco.errors import InputError

TIMES = {
    "YYYY": ("YYYY,Month,Day,NO3\n2011,4,9,1\n", "2011-04-09 12:00"),
    "DD": ("Year,Mo,DD,NO3\n2011,4,9,1\n", "2011-04-09 12:00"),
    "single letters": ("Y,M,D,H,NO3\n2011,4,9,7,1\n", "2011-04-09 07:00"),
    "all parts": ("YY MM DD hh mm ss NO3\n98 04 09 07 05 30 1\n", "1998-04-09 07:05:30"),
    "a month in small letters": ("mm,dd,yy,HH,MM,NO3\n4,9,5,7,5,1\n", "2005-04-09 07:05"),
    "the clock first": ("hh,mm,DD,MM,YYYY,NO3\n7,5,9,4,2011,1\n", "2011-04-09 07:05"),
    "mm twice": ("yyyy,mm,dd,hh,mm,NO3\n2011,4,9,7,5,1\n", "2011-04-09 07:05"),
    "a zone after a clock": ("Date,Time,NO3\n2011-04-09,7:05 pm HST,1\n", "2011-04-10 05:05"),
    "shuffled": ("DD,hh,MM,mm,YYYY,NO3\n9,7,4,45,2011,1\n", "2011-04-09 07:45"),
    "hours beside a date": ("Date,hh,mn,NO3\n2011-04-09,7,5,1\n", "2011-04-09 07:05"),
    "a minimum is no minute": ("Date,hour,NO3,min,max\n2011-04-09,7,2,1,3\n", "2011-04-09 07:00"),
    "solids are no seconds": ("Date,hour,minute,NO3,SS\n2011-04-09,7,5,1,30\n", "2011-04-09 07:05"),
    "a day of the year": ("yr,jday,hr,NO3\n2011,99,7,1\n", "2011-04-09 07:00"),
    "an offset in a header": ('"#","Date Time, GMT-08:00",NO3\n1,04/19/11 07:05:00 PM,1\n', "2011-04-20 03:05"),
    "a zone in brackets": ("Date,Time (HST),NO3\n2011-04-09,07:05,1\n", "2011-04-09 17:05"),
    "a zone after a name": ("Date,time_akdt,NO3\n2011-04-09,07:05,1\n", "2011-04-09 15:05"),
    "the date's zone": ("Date (UTC+5.5),Time,NO3\n2011-04-09,07:05,1\n", "2011-04-09 01:35"),
    "a region": ("Date,Time (Europe/Oslo),NO3\n2011-04-09,07:05,1\n", "2011-04-09 05:05"),
    "a zone in the units": ("Date,Time,NO3\n,NZST,uM\n2011-04-09,13:05,1\n", "2011-04-09 01:05"),
    "a zone in a remark": ("# All times are in HST.\nDate,Time,NO3\n2011-04-09,07:05,1\n", "2011-04-09 17:05"),
    "a column of zones": ("Date,Time,TZ,NO3\n2011-04-09,07:05,JST,1\n", "2011-04-08 22:05"),
    "a column of offsets": ("Datetime,UTC offset,NO3\n2011-04-09 07:05,-3.5,1\n", "2011-04-09 10:35"),
    "a station's zone beside UTC": ("Datetime UTC,Time zone,NO3\n2011-04-09 07:05,HST,1\n", "2011-04-09 07:05"),
    "a column of AM and PM": ("Date,Time,AM/PM,NO3\n2011-04-09,7:05,PM,1\n", "2011-04-09 19:05"),
    "a zone of the sea": ("Datetime,Zone,NO3\n2011-04-09 07:05,shelf,1\n", "2011-04-09 07:05"),
    "a zone in a cell": ("Datetime,NO3\n2011-04-09 07:05 HST,1\n", "2011-04-09 17:05"),
    "midnight only in UTC": ("Date,Time (HST),NO3\n2011-04-09,14:00,1\n", "2011-04-10 00:00"),
    "midnight only by its offset": ("Datetime,NO3\n2011-04-09T14:00-10:00,1\n", "2011-04-10 00:00"),
    "GOTM's blanks": ("2011- 4- 9  7:05:00  1  2\n-5 1\n", "2011-04-09 07:05"),
}


@pytest.mark.parametrize(("content", "expected"), TIMES.values(), ids=TIMES)
def test_every_part_of_a_time_is_used(read, content, expected):
    assert read(content, column="NO3" if "NO3" in content else None).frame["time"].tolist() == [pd.Timestamp(expected)]


@pytest.mark.parametrize(
    ("content", "cause", "time", "expected"),
    [
        ("Date,Time (EST),NO3\n2011-04-09,07:05,1\n", "EST.*zone", {"zone": "-05:00"}, "2011-04-09 12:05"),
        ("Date (local),Time,NO3\n2011-04-09,07:05,1\n", "local time", {"zone": "+01:00"}, "2011-04-09 06:05"),
        ("Date.Time..GMT.08.00,NO3\n2011-04-09 07:05,1\n", "zone", {"zone": "-08:00"}, "2011-04-09 15:05"),
        ("Datetime,Time zone,NO3\n2011-04-09 07:05,BST,1\n", "'BST'.*zone", {"zone": "+01:00"}, "2011-04-09 06:05"),
        ("Datetime,Time zone,NO3\n2011-04-09 07:05,+10,1\n", "zone", {"zone": "-10:00"}, "2011-04-09 17:05"),
        ("Date,Time,NO3\n2011-04-09,07:05 PST,1\n", "PST.*zone", {"zone": "-08:00"}, "2011-04-09 15:05"),
        ("Date,Time (BRT),NO3\n2011-04-09,07:05,1\n", "BRT.*zone", {"zone": "-03:00"}, "2011-04-09 10:05"),
        ("Date,Decimal hour,NO3\n2011-04-09,7.5,1\n", "time.clock", {"clock": "Decimal hour"}, "2011-04-09 07:30"),
        ("Date,CTD time,NO3\n2011-04-09,07:05,1\n", "time.clock", {"clock": "CTD time"}, "2011-04-09 07:05"),
        ("Date,Time (s),NO3\n2011-04-09,1200,1\n", "time of day", {"span": "day"}, "2011-04-09 12:00"),
        ("Jahr,Month,NO3\n2011,4,1\n", "'Jahr' the year", {"year": "Jahr", "month": "Month"}, "2011-04-16"),
        ("Year,Month,Tag,NO3\n2011,4,9,1\n", "'Tag' the day", {"year": "Year", "month": "Month"}, "2011-04-16"),
        ("Month,Cruise date,NO3\n4,2011-04-09,1\n", "'Cruise date' the date", "Cruise date", "2011-04-09 12:00"),
    ],
)
def test_a_doubtful_time_is_asked_about_and_the_key_settles_it(read, content, cause, time, expected):
    with pytest.raises(InputError, match=cause):
        read(content)
    assert read(content, time=time).frame["time"].tolist() == [pd.Timestamp(expected)]


def test_each_row_has_its_own_zone(read):
    table = "Datetime,tz_cd,NO3\n2011-01-09 07:00,PST,1\n2011-07-09 07:00,PDT,1\n2011-07-09 07:00,UTC,1\n"
    assert read(table, time={"zone": "-08:00"}).frame["time"].dt.hour.tolist() == [15, 14, 7]


@pytest.mark.parametrize(
    ("form", "time"),
    [
        *(
            (form, None)
            for form in ("%d/%m/%y", "%d-%b-%y", "%d%b%y", '"%B %d, %y"', "%a %d %b %y 06:30", "%d %b %y 2030")
        ),
        ("%y%m%d", {"column": "Date", "format": "%y%m%d"}),
    ],
)
def test_years_of_two_digits_run_from_1950_to_2049(read, form, time):
    years = [1950, 1965, 1999, 2000, 2019, 2049]
    table = "Date,NO3\n" + "".join(f"{dt.date(year, 4, 19).strftime(form)},1\n" for year in years)
    assert read(table, time=time).frame["time"].dt.date.tolist() == [dt.date(year, 4, 19) for year in years]


@pytest.mark.parametrize("content", ["Date,NO3\nApr 9 07:05,1\n", "year,month,day,NO3\n1,4,9,1\n2,4,9,1\n"])
def test_no_year_is_made_up(read, content):
    with pytest.raises(InputError, match="line 2"):
        read(content)


@pytest.mark.parametrize(
    ("times", "hours"),
    [
        (["2011-04-09 04:45", "2011-04-10", "2011-04-11 00:00"], [4, 12, 0]),
        (["2011-04-09 22:00", "2011-04-09 23:00", "2011-04-10", "2011-04-10 01:00"], [22, 23, 0, 1]),
    ],
)
def test_a_date_among_times_is_its_noon_unless_it_continues_their_series(read, times, hours):
    assert read("Date,NO3\n" + "".join(f"{time},1\n" for time in times)).frame["time"].dt.hour.tolist() == hours


def test_midnight_in_a_spreadsheets_hourly_series_stays_midnight(read):
    book, file = openpyxl.Workbook(), io.BytesIO()
    times = pd.date_range("2011-04-09 22:00", periods=4, freq="h")
    for row in (["Date", "NO3"], *([time, 1] for time in times.to_pydatetime())):
        book.active.append(row)
    book.save(file)
    assert read(file.getvalue()).frame["time"].tolist() == times.tolist()


def odv(header, cells, comment=""):
    station = "Cruise\tStation\tType\tyyyy-mm-ddThh:mm:ss.sss\tBot. Depth [m]"
    return (
        f"//{comment}\n{station}\t{header}\tQV:ODV\tDepth [m]\tQV:OCEANSITES\tNO3\n"
        f"A\t1\t*\t2011-01-01T03:00\t90\t{cells[0]}\t0\t8\t7\t1\n\t\t\t\t\t{cells[1]}\t0\t8\t7\t2\n"
    )


@pytest.mark.parametrize(
    "content",
    [
        odv("time_ISO8601", ["2011-01-19T06:00:00.000", "2011-04-02T06:00"]),
        odv("Chronological Julian Date [days]", [2455581.25, 2455654.25]),
        odv("T [d]", [2455581.25, 2455654.25], "<subject>SDN:LOCAL:T</subject><object>SDN:P01::CJDY1101</object>"),
        odv("Time [years since 0000-01-01]", [2011.05, 2011.25]),
        odv("Decimal time [yr]", [2011.05, 2011.25]),
        odv("Time [hours since 2011-01-19 00:00]", [6, 1758]),
    ],
)
def test_an_odv_time_series_has_the_times_of_its_samples(read, content):
    rows = read(content).frame
    assert rows["time"].tolist() == [pd.Timestamp("2011-01-19 06:00"), pd.Timestamp("2011-04-02 06:00")]
    assert rows["depth"].tolist() == [8, 8]


def test_an_odv_time_with_no_origin_is_asked_about(read):
    content = odv("Time [hours]", [1, 2])
    with pytest.raises(InputError, match="the time of each sample"):
        read(content)
    time = {"column": "Time", "unit": "hours since 2011-01-01 03:00"}
    assert read(content, time=time).frame["time"].dt.hour.tolist() == [4, 5]


DEPTHS = {
    "a bottle's beside the floor's": "Depth,Btl_Depth,NO3\n40,3,1\n40,12,1\n",
    "a floor that is named so": "Bottom depth,Depth,NO3\n40,3,1\n40,12,1\n",
    "a pressure that agrees": "Depth,Pressure (dbar),NO3\n3,3.4,1\n12,12.5,1\n",
    "the air's pressure": "Depth,Pressure,NO3\n3,1013,1\n12,1009,1\n",
    "depths of other things": "Depth,Secchi depth,Depth bin,NO3\n3,2,1,1\n12,2,1,1\n",
    "heights and their floor": "Height above bed (m),Water depth,NO3\n37,40,1\n28,40,1\n",
    "in feet": "Depth (in feet),NO3\n9.8425,1\n39.37,1\n",
    "a column of units": "Depth,Depth unit,NO3\n9.8425,ft,1\n39.37,ft,1\n",
    "units between spaces": "Station Depth NO3\n ft uM\nB 9.8425 1\nB 39.37 1\n",
    "units in brackets": "Depth NO3\n(ft) (umol l-1)\n9.8425 1\n39.37 1\n",
    "brackets between spaces": "Depth (ft) NO3 (umol l-1)\n9.8425 1\n39.37 1\n",
}


@pytest.mark.parametrize("content", DEPTHS.values(), ids=DEPTHS)
def test_the_samples_depth_is_found(read, content):
    assert read(content).frame["depth"].tolist() == pytest.approx([3, 12], abs=1e-3)


@pytest.mark.parametrize(
    ("content", "cause", "depth"),
    [
        ("Depth,Pump depth,NO3\n40,3,1\n40,12,1\n", "'Depth' or in 'Pump depth'", "Pump depth"),
        ("Depth,Sample depth,NO3\n3,30,1\n12,50,1\n", "'Sample depth' or in 'Depth'", "Depth"),
        ("Depth,Pres (db),NO3\n14,3.02,1\n14,12.1,1\n", "'Depth' or in 'Pres", "Pres"),
        ("Depth (m above bottom),NO3\n37,1\n28,1\n", "floor =", {"column": "Depth", "floor": "40 m"}),
        ("# Depths in feet\nDepth,NO3\n9.8425,1\n39.37,1\n", "'feet'", {"column": "Depth", "unit": "ft"}),
        ("Depth,CTDDEP,NO3\n40,3,1\n40,12,1\n", "'Depth' or in 'CTDDEP'", "CTDDEP"),
        ("Depth,HAB,NO3\n40,37,1\n40,28,1\n", "'Depth' or in 'HAB'", {"column": "HAB", "floor": "Depth"}),
        (
            "Cast Depth NO3\n ft uM\n1 9.8425 1\n1 39.37 1\n",
            "'ft', but does not show",
            {"column": "Depth", "unit": "ft"},
        ),
    ],
)
def test_a_doubtful_depth_is_asked_about_and_the_key_settles_it(read, content, cause, depth):
    with pytest.raises(InputError, match=cause):
        read(content)
    assert read(content, depth=depth).frame["depth"].tolist() == pytest.approx([3, 12], abs=0.02)


def test_a_wide_table_has_its_year_and_its_heights(read):
    days = read("YYYY,MM,d9,d10\n2011,4,1,2\n", column="d{day}").frame["time"]
    assert days.tolist() == [pd.Timestamp("2011-04-09 12:00"), pd.Timestamp("2011-04-10 12:00")]
    assert read("YYYY,d99\n2011,1\n", column="d{day}").frame["time"].tolist() == [days.iloc[0]]
    heights = "T_37mab,T_28mab\n1,2\n"
    with pytest.raises(InputError, match="heights above the sea floor"):
        read(heights, column="T_{depth}mab")
    rows = read(heights, column="T_{depth}mab", depth={"column": "depth", "floor": 40})
    assert rows.frame["depth"].tolist() == [3, 12]


def test_odv_flags_that_follow_no_variable_are_refused(read):
    with pytest.raises(InputError, match="follows no variable"):
        read("//<DataType>Profiles</DataType>\nQV:ODV\tNO3\tStation\tCruise\n8\t1\t1\tA\n")
