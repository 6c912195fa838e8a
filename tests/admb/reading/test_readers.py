"""The readers of .tpl, .dat, .par and .rdat files: any text gives a result or a clear error."""

import contextlib
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from small_templates import STANDARD_DAT, STANDARD_TPL
from stocks import STOCKS, admb

from bam_pymc import InputError
from bam_pymc.admb.reading.dat import parse_dat
from bam_pymc.admb.reading.par import parse_par
from bam_pymc.admb.reading.rdat import parse_rdat
from bam_pymc.admb.reading.template import declarations, without_comments
from bam_pymc.admb.reading.text import MAX_INPUT_BYTES, read_text

PAR = "# Number of parameters = 3 Objective function value = -12.5 Maximum gradient component = 0\n"
PAR += "# log_R0:\n14.25\n# log_dev_rec:\n 0.5 -0.5\n 1e-3\n"
RDAT = """### a comment
structure(list(
info = structure(list(title = "a (b), \\"c\\" # d"), .Names = c("title"))
, parms = structure(list(styr = 1986, F30 = NA, gap = -99999), .Names = c("styr", "F30", "gap"))
, N.age = structure(c(1, 2, 3, 4.5e+00, NA, 6), .Dim = c(2, 3), .Dimnames = list(c("1", "2"), 0:2))
, sel = structure(c(0.1, 1), .Names = c(1, 2))), .Names = c("info", "parms", "N.age", "sel"))
"""
FINITE = st.floats(allow_nan=False, allow_infinity=False).filter(lambda x: x != -99999)


def read(template, dat):
    return parse_dat(dat, declarations(without_comments(template), "t"), "d")


@st.composite
def damaged(draw, text):
    """A text with some of its pieces dropped, moved or replaced, and perhaps cut short."""
    pieces = re.findall(r"[\w.]+|\W", text)
    odd = ["", "0", "-1", "1e999", "nan", "9" * 30, "(", ")", '"', "/*", "#", "\n", "NULL", "c()"]
    for _ in range(draw(st.integers(1, 4))):
        new = draw(st.sampled_from(odd) | st.sampled_from(pieces) | st.text(max_size=4))
        pieces[draw(st.integers(0, len(pieces) - 1))] = new
    return "".join(pieces[: draw(st.none() | st.integers(0, len(pieces)))])


@given(st.text() | damaged(STANDARD_TPL), st.text() | damaged(STANDARD_DAT), st.integers(0, 2))
def test_any_template_and_data_give_numbers_or_an_input_error(template, dat, intact):
    with contextlib.suppress(InputError):
        items = read(
            STANDARD_TPL if intact == 1 else template, STANDARD_DAT if intact == 2 else dat
        )
        assert all(np.isfinite(item.values).all() for item in items.values())


@given(st.text() | damaged(PAR))
def test_any_par_gives_numbers_or_an_input_error(text):
    with contextlib.suppress(InputError):
        par = parse_par(text, "p")
        assert np.isfinite([par.objective, *np.concatenate([*par.values.values()])]).all()


@given(st.text() | damaged(RDAT) | st.text('list(c)=,"1:#\n', max_size=40))
def test_any_rdat_gives_a_list_or_an_input_error(text):
    with contextlib.suppress(InputError):
        assert isinstance(parse_rdat(text, "r"), dict)


@given(st.lists(st.tuples(FINITE, FINITE), min_size=1), st.sampled_from([" ", "\t", " # 7 x\n"]))
def test_a_matrix_reads_back_exactly_in_each_format(rows, gap):
    values, count = np.array(rows), len(rows)
    flat = [repr(value) for row in rows for value in row]
    template = "DATA_SECTION\ninit_int n\ninit_matrix m(1990,1989+n,1,2);"
    item = read(template, gap.join([str(count), *flat]))["m"]
    assert item.first == 1990
    np.testing.assert_array_equal(item.values, values)
    par = parse_par(f"{PAR}# m:\n{gap.join(flat)}", "p")
    np.testing.assert_array_equal(par.values["m"], values.ravel())
    by_column = ", ".join(flat[::2] + flat[1::2])
    rdat = parse_rdat(f"list(m = structure(c({by_column}), dim = c({count}L, 2L)))", "r")
    np.testing.assert_array_equal(rdat["m"].values, values)


def test_an_rdat_keeps_names_labels_and_missing_values():
    content = parse_rdat(RDAT, "r")
    np.testing.assert_array_equal([*content["parms"].values()], [1986, np.nan, np.nan])
    np.testing.assert_array_equal(content["N.age"].values, [[1, 3, np.nan], [2, 4.5, 6]])
    assert (content["N.age"].rows, content["N.age"].columns) == (["1", "2"], [0, 1, 2])
    assert [*content["sel"].values()] == [0.1, 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('list(a = system("true"))', "'system' is R code"),
        ("list(a = " * 100_000, "nested past the limit of 30"),
        ("a = " * 100_000, "nested past the limit of 30"),
        ("list(a = 1:999999999)", "ranges are past the limit"),
        ("list(a = structure(c(1, 2), .Dim = c(1e9, 1e9)))", "do not fill its shape"),
        (RDAT[:150], "ends too soon"),
        ("c(1, 2)", "not a named R list"),
    ],
    ids=range(7),
)
def test_a_bad_rdat_is_refused_with_its_cause(text, message):
    with pytest.raises(InputError, match=message):
        parse_rdat(text, "r")


@pytest.mark.parametrize(
    ("declared", "dat", "message"),
    [
        ("init_int n; init_vector v(1,n);", "3 1 2", "v: the file ends after 2 of its 3"),
        ("init_int n; init_vector v(1,n);", "1 1\n2", "line 2: the file goes on"),
        ("init_int n;", "2.5", "2.5 is not an integer"),
        ("init_number x;", "1,5", "expected a number, not '1,5'"),
        ("init_number x; init_number end_of_data_file;", "1 2 999", "closing value is not 999"),
        ("init_int n; init_matrix m(1,n,1,n);", "9999999 1", "the file ends after 1"),
        ("init_int n; init_vector v(1,n);", "1e18", "cannot be an index limit"),
        ("init_int n; init_vector v(5,n);", "1", "run backwards"),
        ("init_vector v(1,exit(0));", "1", "is not a sum of numbers and earlier inputs"),
        ("init_adstring s;", "1", "'init_adstring' is not one of"),
        ("init_int n; init_int n;", "1 1", "declared twice"),
        ("init_vector v(1," + "\n(" * 2000, "1", "past the limit of 1,000 characters"),
        ("".join(f"init_int n{i};" for i in range(5001)), "1", "limit of 5,000 declarations"),
    ],
    ids=range(13),
)
def test_data_that_do_not_fit_their_template_are_refused(declared, dat, message):
    with pytest.raises(InputError, match=message):
        read(f"DATA_SECTION\n{declared}", dat)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PAR.replace("-12.5", "nan"), "this ADMB run failed"),
        (PAR.partition("\n")[2], "starts with the objective"),
        (PAR + "# steep:\n", "cut short"),
        (PAR + "# log_R0:\n1", "listed twice"),
    ],
    ids=range(4),
)
def test_a_bad_par_is_refused_with_its_cause(text, message):
    with pytest.raises(InputError, match=message):
        parse_par(text, "p")


def test_files_are_read_in_any_usual_encoding_and_refused_past_the_limit(tmp_path):
    path = tmp_path / "bam.par"
    for encoding in ("utf-8-sig", "utf-16", "cp1252"):
        path.write_bytes(f"{PAR}# año\n".replace("\n", "\r\n").encode(encoding))
        assert parse_par(read_text(path), "bam.par").values["log_dev_rec"].tolist() == [
            0.5,
            -0.5,
            0.001,
        ]
    path.write_bytes(b" " * (MAX_INPUT_BYTES + 1))
    with pytest.raises(InputError, match="past the limit of 2 MB"):
        read_text(path)


@pytest.mark.parametrize("stock", STOCKS)
def test_the_real_result_files_give_admbs_objective(stock, shared):
    folder, expected = shared / "reference" / stock, admb(stock, shared)
    assert parse_par(read_text(folder / "bam.par"), "").objective == expected["objective"]
    like = parse_rdat((folder / "bam.rdat").read_text(), "")["like"]
    assert {name: like[name] for name in expected["components"]} == expected["components"]
