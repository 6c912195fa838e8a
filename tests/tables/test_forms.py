"""The same table, saved in the ways that people save it."""

import pytest

from bam_pymc.tables import limits

PLAIN = """year,fleet,kind,value,units,cv
1990,Côte,landings,1234.5,klb,0.05
1991,Côte,landings,0,klb,0.05
1990,rec,discards,2500,kfish,0.2
"""
EXPECTED = [
    [1990, "Côte", "landings", 1234.5, "klb", 0.05],
    [1991, "Côte", "landings", 0.0, "klb", 0.05],
    [1990, "rec", "discards", 2500.0, "kfish", 0.2],
]
HEADER, *ROWS = PLAIN.splitlines()
EUROPEAN = PLAIN.replace(",", ";").replace(".", ",")
ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
FORMS = {
    **{encoding: PLAIN.encode(encoding) for encoding in ENCODINGS},
    **{f"delimiter {d!r}": PLAIN.replace(",", d) for d in (";", "\t", "|", "   ", " , ")},
    **{f"line end {end!r}": PLAIN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",\n")},
    "decomposed accent": PLAIN.replace("ô", "o\u0302", 1),
    "decimal commas": EUROPEAN,
    "quoted decimal commas": '"' + EUROPEAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "thousands commas": PLAIN.replace("1234.5", '"1,234.5"').replace("2500", '"2,500"'),
    "thousands points": EUROPEAN.replace("1234", "1.234").replace("2500", "2.500"),
    "thousands spaces": EUROPEAN.replace("1234", "1\u202f234").replace("2500", "2 500"),
    "header case": PLAIN.replace(HEADER, " Year ,FLEET,Kind,Value,Units, CV"),
    "shuffled": "\n".join([HEADER, *ROWS[::-1]]),
    "empty cells": PLAIN.replace("\n", "\n,,,,,\n"),
    "title": 'sep=;\n"Removals" by year, fleet, kind\n\n' + EUROPEAN,
    "comment and footnote": PLAIN.replace("1991", "# closed, 1991\n1991") + "Source: Table 3\n",
    "extra columns": "\n".join([f",{HEADER},note", *(f'1,{row},"1,5\nor 2"' for row in ROWS)]),
    "spellings": PLAIN.replace("klb", "1000 lbs").replace("landings", "Landings"),
    "numerals": PLAIN.replace("0.05", "5%").replace("2500", "2.5E+03").replace("1991", "1991.0"),
}


@pytest.mark.parametrize("form", FORMS)
def test_form_gives_the_right_values(read, form):
    assert read("removals", FORMS[form])["removals"].to_numpy().tolist() == EXPECTED


def test_index_is_the_line_in_the_file(read):
    text = f'Title\n\n{HEADER},note\n{ROWS[2]},"two\nlines"\n\n{ROWS[0]},\n'
    assert list(read("removals", text)["removals"].index) == [7, 4]


@pytest.mark.parametrize(
    ("form", "note"),
    [("cp1252", "Windows-1252"), ("thousands points", "'2.500' on line 4 is 2500")],
)
def test_what_was_inferred_is_reported(read, form, note):
    (reported,) = read("removals", FORMS[form]).notes
    assert note in reported


@pytest.mark.parametrize("delimiter", [";", "\t"])
@pytest.mark.parametrize("number", ["1,234", "1.234"])
def test_unsettled_decimal_mark_is_refused(refusal, delimiter, number):
    message = refusal("catch", f"year{delimiter}tonnes\n1990{delimiter}{number}\n")
    assert message.startswith(f"line 2, column tonnes: '{number}' is ambiguous")
    assert "1.234 or 1234" in message


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("year;a;b\n1990;1,234;0,5", 1.234),
        ("year;a;b\n1990;1,234;0.5", 1234),
        ("year;a;b\n1990;1.234;0.500", 1.234),
        ("year,a\n1990,1.234", 1.234),
        ('year,a\n1990,"1,234"', 1234),
    ],
)
def test_other_numbers_settle_the_decimal_mark(read, text, value):
    assert read("catch", text)["catch"]["a"].item() == value


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year;a\n1990;0.5\n1991;0,5\n1992;0.7", "line 3, column a: '0,5' has ','"),
        ('year,a\n1990,1.234\n1991,"0,5"', "line 3, column a: '0,5' has ','"),
        ("year,a,b\n1990,1,2\n1991,1", "line 3, column b: the row is ragged"),
        ("year,a,b\n1990,1,2\n1991,1,234,", "line 3, column 4: the row is ragged"),
        ("year,a\n1990,1\n1991;2", "line 3, column a: the row is ragged"),
        ('year,a,note\n1990,1,"x\n1991,2,y', "line 2: a quotation mark"),
        ('year,a,note\n1990,1,"\n1991,2,"\n', "line 2: a quotation mark"),
        ("year,a\n1990,1\nTotal,1", "line 3, column year: 'Total' is not a year"),
        ("year,a\n1990,1\n#REF!,1", "line 3, column year: '#REF!' is not a year"),
        ("1990,1\nyear,a\n1991,1", "line 1: is data above the header"),
        ("year,a,A\n1990,1,2", "line 1, column A: two columns"),
        ("year,a\n", "line 1: has no rows"),
        ("\n", ": is empty"),
        (b"PK\x03\x04", ": is a workbook"),
        (b"year,a\n1990,\x81", ": is not text"),
        (b"year,\xc3\xa9,\xe9\n1990,1,2", ": mixes UTF-8"),
        (b"year,a\n1990,1\x00", ": holds binary data"),
    ],
)
def test_malformed_file_is_refused(refusal, text, message):
    assert refusal("catch", text).startswith(message)


@pytest.mark.parametrize(
    ("build", "limit"),
    [
        (lambda: "x" * (limits.MAX_FILE_BYTES + 1), "10 MB"),
        (lambda: "\n" * (limits.MAX_LINES + 1), "1,100,000 lines"),
        (lambda: "year,a\n" + "1,1\n" * limits.MAX_ROWS, "20,000 rows"),
        (lambda: "year" + ",a" * limits.MAX_COLUMNS, "1,000 columns"),
        (lambda: "year" + ("," * 999 + "\n1") * 501, "500,000 cells"),
    ],
)
def test_limits(refusal, build, limit):
    assert f"limit of {limit}" in refusal("catch", build())
