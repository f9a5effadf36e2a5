"""Flags, markers of a gap, stated units and sums of columns, on synthetic tables."""

from pathlib import Path

import pytest

from bayeseco.data.rows import read_rows
from bayeseco.data.source import Source
from bayeseco.errors import InputError


@pytest.fixture
def read(tmp_path):
    """Reads a table whose lines are given apart by ` | `, or a whole file's text."""

    def read(text, column="NO3", positive=False, **keys):
        (path := tmp_path / "table.txt").write_text(text.replace(" | ", "\n") + "\n", encoding="utf-8")
        return read_rows(Source(file=path, column=column, **keys), Path, positive=positive)

    return read


def values(rows):
    return rows.frame["value"].tolist()


def series(header, *numbers):
    return " | ".join([f"Bottle,{header}", *(f"{i},{number}" for i, number in enumerate(numbers))])


@pytest.mark.parametrize(
    "header",
    ["NO3_flag", "NO3_QC", "no3 qf", "QF_NO3", "NO3Flag", "no3qc", "NO3f", "NO3_Q", "Q_NO3", "NO3 quality flag",
     "Flag (NO3)", "NO3 (flag)", "NO3_status", "QC", "Flag", "Quality", "QA/QC", "QCFlag", "Quality code", "flag1",
     "NO QA flag", "Nitrate_flag", "sample_qc", "Bottle flag", "position_qc", "Depth_QC", "Outlier"],
)  # fmt: skip
def test_flags_of_an_unknown_scheme_are_asked_about_and_then_applied(read, header):
    text = f"Depth,NO3,PO4,{header} | 5,1.5,0.1,1 | 10,80,0.2,4 | 15,2.5,0.3,"
    with pytest.raises(InputError, match=r"codes '1', '4'\. List the good ones as flags = \["):
        read(text)
    assert values(read(text, flags=[1])) == [1.5, 2.5]
    assert values(read(text, flags="all")) == [1.5, 80, 2.5]


@pytest.mark.parametrize(
    ("header", "cells"),
    [("NO3_flag", ("", "")), ("QC", ("NA", "-999")), ("QC", (0, 0)), ("PO4_flag", (1, 4)), ("NO3_QC", (1.51, 2.49)),
     ("NO3F", (41, 52)), ("Flagellates", (3, 4)), ("QC comment", ("rerun", "")), ("Chl (quality checked)", (1, 2))],
)  # fmt: skip
def test_a_column_that_says_nothing_of_these_values_needs_no_question(read, header, cells):
    assert values(read(f"Depth,NO3,PO4,{header} | 5,1.5,0.1,{cells[0]} | 10,2.5,0.2,{cells[1]}")) == [1.5, 2.5]


def test_one_unknown_code_throughout_is_asked_about(read):
    with pytest.raises(InputError, match="codes '4'"):
        read("NO3,NO3_qc | 1.5,4 | 2.5,4")


def test_flags_in_plain_words(read):
    rows = read("NO3,Flag | 1.5,Good | 80,BAD | 70,? | 0.02,<LOD | 2.5,")
    assert (values(rows), rows.frame["below"].tolist()) == ([1.5, 0.02, 2.5], [False, True, False])
    with pytest.raises(InputError, match="'rerun'"):
        read("NO3,Flag | 1.5,good | 80,rerun")


@pytest.mark.parametrize("flags", ["Flag,PO4,Flag", "QC1,PO4,QC2", "Flag,PO4,Flag.1"])
def test_nameless_flags_belong_to_the_column_before_them(read, flags):
    text = f"Depth,NO3,{flags} | 5,1.5,1,9,4 | 10,80,4,0.2,1"
    assert (values(read(text, flags=[1])), values(read(text, "PO4", flags=[1]))) == ([1.5], [0.2])


def test_each_column_of_flags_may_have_its_own_codes(read):
    text = "NO3,NO3_FLAG_W,QC,State | 1.5,2,y,a | 80,4,y,a | 70,2,n,a | 2.5,6,y,b"
    with pytest.raises(InputError, match=r'flags\."QC" = \['):
        read(text)
    assert values(read(text, flags={"QC": "y"})) == values(read(text, where={"QC": "y"})) == [1.5, 2.5]
    assert values(read(text, flags={"qc": "all", "NO3_FLAG_W": [2]})) == [1.5, 70]
    assert values(read(text, flags={"QC": "y", "State": "b"})) == [2.5]


@pytest.mark.parametrize(("flags", "cause"), [([1], "no column of flags"), ({"QC": [1]}, "flags: unknown column")])
def test_flags_that_apply_to_nothing_are_refused(read, flags, cause):
    with pytest.raises(InputError, match=cause):
        read("Depth,NO3 | 5,1.5", flags=flags)


def test_leaking_and_misfired_bottles_are_dropped(read):
    rows = (
        f"A,{i},{bottle},20100304,1200,{10 * i},{i}.5,{own}"
        for i, (bottle, own) in enumerate(["22", "32", "42", "24", "26"])
    )
    head = (
        "BOTTLE,20200101AB | EXPOCODE,BTLNBR,BTLNBR_FLAG_W,DATE,TIME,CTDPRS,NITRAT,NITRAT_FLAG_W | ,,,,,DBAR,UMOL/KG,"
    )
    text = " | ".join([head, *rows, "END_DATA"])
    found = read(text, "NITRAT")
    assert values(found) == [0.5, 4.5]
    assert found.dropped == {"flagged 4": 1, "sample flagged 3": 1, "sample flagged 4": 1}
    assert values(read(text, "NITRAT", flags=[2, 4])) == [0.5, 3.5]
    assert len(read(text.replace("NITRAT", "CTDOXY"), "CTDOXY").frame) == 4


@pytest.mark.parametrize("header", ["NO3_qc_agg", "NO3_qartod_gross_range_test", "NO3_qartod_results"])
def test_qartod(read, header):
    text = f"NO3,{header},NO3_qc_tests | 1.5,1,1121 | 2.5,2,2222 | 70,3,1321 | 80,4,4121"
    assert values(read(text)) == [1.5, 2.5]


PANGAEA = "/* DATA DESCRIPTION: | */ | Depth water [m]\t[NO3]- [µmol/l] (CFA)\tFlag ([NO3]-)\t[PO4]3- [µmol/l] | "


def test_pangaea(read):
    text = PANGAEA + "1\t1.5\t2\t0.1 | 2\t80\t4\t?9 | 3\t?70\t2\t0.3 | 4\t*2.5\t2\t0.4"
    with pytest.raises(InputError, match=r"'Flag \(\[NO3\]-\)' holds quality flags"):
        read(text, "[NO3]-")
    rows = read(text, "[NO3]-", flags=[2])
    assert (values(rows), rows.unit) == ([1.5, 2.5], "µmol/l")
    assert values(read(text, "[PO4]3-")) == [0.1, 0.3, 0.4]
    assert values(read(text, "[PO4]3-", flags=["?"])) == [0.1, 9, 0.3, 0.4]
    with pytest.raises(InputError, match="no column of flags"):
        read(text, "[PO4]3-", flags=[2])


@pytest.mark.parametrize("marker", [-99, -9, -99.9, -9.99, -99.99, 9999, 999.9, 99999, -32767, 1e20, -1e30])
def test_a_marker_is_no_concentration(read, marker):
    rows = read(series("NO3", 4.6, marker, -0.04, 3.9), unit="µM")
    assert (values(rows), rows.dropped) == ([4.6, -0.04, 3.9], {"no value": 1})


@pytest.mark.parametrize(
    ("header", "numbers"),
    [("NO3 (µM)", (4.6, -3.2, 4.4)), ("NO3 (µM)", (25.1, -1, 30.2)), ("NO3 (µM)", (4.6, -888, 4.4)),
     ("NO3 (µM)", (4.6, 99.9, 4.4)), ("NO3", (4.6, -99, 4.4)), ("NO3", (4.6, 9999, 4.4)), ("T (degC)", (15.1, -9, 16)),
     ("DIC (µmol/kg)", (2100, 9999, 2050)), ("Bacteria (cells/mL)", (1e6, -5, 2e6)), ("Wind (m/s)", (5, -99, 18))],
)  # fmt: skip
def test_a_doubtful_number_is_asked_about(read, header, numbers):
    text = series(header, *numbers)
    with pytest.raises(InputError, match=r"line 3, .*`missing`.*valid"):
        read(text, header)
    assert values(read(text, header, missing=numbers[1])) == [numbers[0], numbers[2]]
    assert values(read(text, header, valid=(-1e9, 1e9))) == list(numbers)


@pytest.mark.parametrize(
    ("header", "numbers"),
    [("NO3 (µM)", (0.02, -0.03, 0.01)), ("NO3 (µM)", (15, -0.59, 0.3)), ("NO3 (nM)", (3, -5, -9, 12)),
     ("O2 (µmol/kg)", (250, -2.1, 99.9)), ("T (degC)", (-1.8, 0.5, 9.9)), ("Air (degC)", (-9, -12.5, 2)),
     ("Height (m)", (-1, -5, -99)), ("Height", (-1, -5, -99)), ("Longitude", (-99, -99)), ("East", (-98.5, -99)),
     ("Flux (mmol m-2 d-1)", (-12, -99, 30)), ("Heat (W m-2)", (120, -99, 45)), ("Flux", (5, -9, 12)),
     ("Phaeo (mg m-3)", (3.2, -0.1, -0.2, -0.4, -1.1, -1.3)),
     ("Ice (%)", (0, 5, 99)), ("Cells (cells/mL)", (9999, 12000, 800))],
)  # fmt: skip
def test_true_values_stay(read, header, numbers):
    assert values(read(series(header, *numbers), header)) == list(numbers)


def test_a_marker_in_a_rate_that_cannot_be_negative_is_asked_about(read):
    with pytest.raises(InputError, match="-99"):
        read(series("PP (mg C/m3/d)", 250, -99, -3, 300), "PP", positive=True)
    assert values(read(series("PP (mg C/m3/d)", 250, -3, 300), "PP", positive=True)) == [250, -3, 300]


@pytest.mark.parametrize(
    "text",
    ["Depth,NO3 (mg/L) | 5,0.6", "Depth,NO3 (nM) | 5,0.6", "Depth,NO3 | m,umol/kg | 5,0.6 | 5,0.6",
     "Depth,NO3 [mg NO3/L] | 5,0.6", "Depth,NO3,Unit | 5,0.6,mg/L", "Depth,NO3_units,NO3 | 5,mg/L,0.6"],
)  # fmt: skip
def test_a_unit_that_contradicts_the_study_is_refused(read, text):
    with pytest.raises(InputError, match=r"but the study says.*file_unit_is_wrong"):
        read(text, unit="mmol m-3")
    rows = read(text, unit="mmol m-3", file_unit_is_wrong=True)
    assert (rows.unit, values(rows)[0]) == ("mmol m-3", 0.6)


@pytest.mark.parametrize(
    ("header", "stated", "unit"),
    [("NO3 (mg/L)", "mg N/L", "mg N/L"), ("POC (mmol C m-3)", "µM", "mmol C m-3"), ("Chl (HPLC)", "µg/L", "µg/L"),
     ("NO3 (N)", "µM", "µM"), ("T (1m)", "degC", "degC"), ("NO3_umol_kg", None, "umol/kg"), ("NO3_uM", None, "uM"),
     ("PP mg C m-3 d-1", None, "mg C/m3/d")],
)  # fmt: skip
def test_the_unit_of_a_header(read, header, stated, unit):
    assert read(series(header, 0.6), header, unit=stated).unit == unit


def test_a_column_of_units_is_used_row_by_row(read):
    text = "Depth,NO3,Unit | 5,4.6,umol/L | 10,0.07,mg N/L | 15,<20,nM | 20,-99,nM"
    for unit in (None, "mmol m-3"):
        assert values(read(text, unit=unit)) == pytest.approx([4.6, 70 / 14.007, 0.02])
    assert read("Depth,NO3,Units | 5,4.6,µM | 10,5,").unit == "µM"
    assert read("NO3,Unit,PO4,Unit | 4.6,µM,30,nM", "PO4").unit == "nM"
    assert read("T (degC),NO3,Unit | 12,4.6,µM", "T").unit == "degC"


@pytest.mark.parametrize("other", ["mg/L", "drops", "", "µmol C/L"])
def test_units_that_cannot_be_brought_to_one_are_refused(read, other):
    with pytest.raises(InputError, match="column 'Unit'"):
        read(f"Depth,NO3,Unit | 5,4.6,µmol N/L | 10,0.07,{other} | 15,20,nM", unit="mmol m-3")


@pytest.mark.parametrize(
    ("header", "unit"),
    [("Chl (log10 mg m-3)", None), ("Chl [log10(mg/m3)]", None), ("Chl", "log10 mg m-3"),
     ("Chl (log mg m-3)", "log10 mg m-3"), ("log Chl (mg m-3)", "log10 mg m-3")],
)  # fmt: skip
def test_logarithms_are_undone(read, header, unit):
    rows = read(series(header, -2, 0, -99, 1), header, unit=unit)
    assert (values(rows), rows.unit[:2]) == (pytest.approx([0.01, 1, 10]), "mg")


@pytest.mark.parametrize(
    "header", ["log10 Chl (mg m-3)", "log_chl", "logChl", "log10(Chl)", "Chl (log10)", "Chl (log10 mg m-3)"]
)
def test_logarithms_are_not_taken_for_values(read, header):
    with pytest.raises(InputError, match="log10 mg m-3"):
        read(series(header, 0.2, 0.5), header, unit="mg m-3")


def test_columns_are_summed_in_one_unit_where_all_are_good(read):
    head = "Depth,NO3 (µM),NO2 (nM),NO2_flag"
    lines = ["1,4,250,1", "2,4,,1", "3,,250,1", "4,4,900,4", "5,4,<20,1", "6,<0.1,<20,1", "7,bdl,<20,1", "8,-99,250,1"]
    rows = read(" | ".join([head, *lines]), ["NO3", "NO2"], flags=[1])
    assert (rows.frame["depth"].tolist(), rows.unit) == ([1, 5, 6, 7], "µM")
    assert values(rows) == pytest.approx([4.25, 4.01, 0.12, 0])
    assert rows.frame["below"].tolist() == [False, False, True, True]
    assert rows.dropped == {"no value": 2, "in a sum that lacks a part": 2}


@pytest.mark.parametrize(
    ("columns", "cause"), [(["NO3", "no3"], "twice"), (["NO3", "NO2"], "only one of them"), (["NO3", "T"], "dimension")]
)
def test_columns_that_cannot_be_summed(read, columns, cause):
    with pytest.raises(InputError, match=cause):
        read("NO3 (µM),NO2,T (degC) | 4,0.2,12", columns)


@pytest.mark.parametrize("headers", ["T_5m,T_5m_qc,T_20m,T_20m_qc", "T_5m,Flag,T_20m,Flag"])
def test_the_flags_of_a_wide_table_go_with_their_depths(read, headers):
    text = f"Date,{headers} | 2012-03-01,18,1,40,4 | 2012-03-02,41,4,15,1"
    with pytest.raises(InputError, match="quality flags"):
        read(text, "T_{depth}m")
    rows = read(text, "T_{depth}m", flags=[1])
    assert (values(rows), rows.frame["depth"].tolist()) == ([18, 15], [5, 20])


@pytest.mark.parametrize("delimiter", ",;\t")
def test_the_attributes_of_nccsv(read, delimiter):
    attributes = [
        "*GLOBAL*,Conventions,NCCSV-1.2", "NO3,units,uM", "NO3,valid_range,0.0f,50.0f", "NO3,ancillary_variables,check",
        "check,flag_values,1b,2b,3b", "check,flag_meanings,bad_data good_data suspect", "*END_METADATA*",
    ]  # fmt: skip
    rows = read(
        " | ".join([*attributes, "NO3,check | 9,1 | 1.5,2.0 | 8,3 | 70,2.0e+00 | *END_DATA*"]).replace(",", delimiter)
    )
    assert (values(rows), rows.unit) == ([1.5], "uM")
    assert rows.dropped == {"flagged 1": 1, "flagged 3": 1, "outside the file's valid range": 1}
