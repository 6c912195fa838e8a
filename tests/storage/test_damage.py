"""Saved files that are damaged, or that ask for more memory than their size suggests."""

import gzip
import json
import shutil
import struct
import subprocess
from io import BytesIO
from pathlib import Path

import arviz as az
import h5py
import numpy as np
import pytest
import rdata
import xarray as xr

import bam_pymc as bam
from bam_pymc.admb.reading.rdat import parse_rdat
from bam_pymc.admb.reading.rdata_files import saved_object
from bam_pymc.admb.reading.text import read_text
from bam_pymc.errors import DamageError
from bam_pymc.runner import Journal
from bam_pymc.storage import checksums
from bam_pymc.storage.netcdf import netcdf_bytes, read_netcdf

RELEASED = Path(__file__).parents[1] / "formats" / "1"


def flipped(content, places):
    for place in places:
        copy = bytearray(content)
        copy[place // 8] ^= 1 << place % 8
        yield bytes(copy)


@pytest.mark.parametrize("kind", ["fit", "posterior", "mcb"])
def test_a_flipped_bit_in_a_result_is_refused_before_it_is_parsed(kind, tmp_path, monkeypatch):
    path, released = tmp_path / f"{kind}.nc", bam.load_result(RELEASED / f"{kind}.nc")
    released.save(path)
    for other in (bam.load_result(path), xr.load_datatree(path), az.from_netcdf(path)):
        for group in released.children:
            xr.testing.assert_equal(other[group].to_dataset(), released[group].to_dataset())
    whole = path.read_bytes()
    monkeypatch.delattr(h5py, "File")
    places = np.linspace(0, 8 * len(whole) - 1, 20, dtype=int)
    for content in (*flipped(whole, places), whole[:-1], whole + b"\n", whole[:-99] + bytes(99)):
        path.write_bytes(content)
        with pytest.raises(bam.InputError, match=rf"{kind}\.nc: it fails its checksum"):
            bam.load_result(path)


@pytest.mark.parametrize("values", [[1.5], []], ids=["our writer", "xarray's"])
def test_no_bit_of_a_netcdf_file_escapes_the_checksum(values):
    whole = netcdf_bytes(xr.DataTree.from_dict({"group": xr.Dataset({"x": ("n", values)})}))
    checksums.check_netcdf(whole, "a.nc")
    for content in flipped(whole, range(8 * len(whole))):
        with pytest.raises(DamageError):
            checksums.check_netcdf(content, "a.nc")


def test_a_result_that_another_program_saved_again_opens(tmp_path):
    bam.load_result(RELEASED / "fit.nc").save(tmp_path / "ours.nc")
    xr.load_datatree(tmp_path / "ours.nc").to_netcdf(tmp_path / "theirs.nc")
    assert bam.load_result(tmp_path / "theirs.nc").kind == "fit"


def test_no_bit_of_a_study_escapes_the_checksum(tmp_path):
    study = bam.load_study(RELEASED / "comparison.study.json")
    path = study.save(tmp_path)
    whole = path.read_bytes()
    assert json.loads(whole)["format"] == 1
    path.write_bytes(whole.replace(b"\n", b"\r\n"))
    assert bam.load_study(path).facts == study.facts
    path.write_bytes(whole.replace(b"0.", b"1.", 1))
    with pytest.raises(bam.InputError, match="fails its checksum"):
        bam.load_study(path)
    short = bam.Study("mine", "Mine", {}).save(tmp_path).read_bytes()
    for content in flipped(short, range(8 * len(short))):
        with pytest.raises(DamageError):
            checksums.check_json(content, path)


def test_a_damaged_journal_never_gives_another_number(tmp_path):
    journal, results = Journal(tmp_path / "job", "inputs"), {i: {"x": i + 0.5} for i in range(3)}
    with journal.open() as records:
        records.write(results)
    whole, refused = journal.path.read_bytes(), 0
    used = np.flatnonzero(np.frombuffer(whole, np.uint8))
    for content in flipped(whole, 8 * used + used % 8):
        journal.path.write_bytes(content)
        try:
            with journal.open() as records:
                found = records.read(3)
        except bam.InputError:
            refused += 1
        else:
            assert found.items() <= results.items()  # what is missing is run again
    assert refused > 100


def test_a_netcdf_file_is_held_to_its_limits():
    def refusal(make):
        with h5py.File(content := BytesIO(), "w") as file:
            make(file.create_group("group"))
        with pytest.raises(ValueError, match=r"limit|link") as error:
            read_netcdf(content.getvalue())
        return str(error.value)

    texts = np.array(["a" * 10**5] + [""] * 1000, h5py.string_dtype())
    assert "100 MB" in refusal(lambda group: group.create_dataset("x", (10**9,), "f8"))
    assert "100 MB" in refusal(lambda group: group.create_dataset("x", data=texts))
    assert "30 levels" in refusal(lambda group: group.create_group("g/" * 40))
    assert "30 levels" in refusal(lambda group: group.update(loop=group))
    assert "link" in refusal(lambda group: group.update(x=h5py.SoftLink("/")))


def test_json_is_held_to_its_limits(tmp_path):
    path, fit = tmp_path / "a.study.json", bam.load_result(RELEASED / "fit.nc")
    path.write_text("[" * 100_000)
    with pytest.raises(bam.InputError, match="limit of 30 levels"):
        bam.load_study(path)
    assert bam.load_study(bam.Study("a", '"[' * 99, {}).save(tmp_path)).title == '"[' * 99
    with path.open("wb") as file:
        file.truncate(200_000_001)
    with pytest.raises(bam.InputError, match="limit of 200 MB"):
        bam.load_study(path)
    fit.attrs["cautions"] = "[" * 100_000
    fit.save(tmp_path / "fit.nc")
    with pytest.raises(bam.InputError, match="limit of 30 levels"):
        bam.load_result(tmp_path / "fit.nc")


R_OBJECTS = {
    "1:1e8": "5,000,000 values",
    "as.numeric(1:1e8)": "5,000,000 values",
    "rep(list(1:1e6), 1000)": "5,000,000 values",
    "as.character(1:1e6)": "200,000 items",
    "matrix('', 1e9, 0)": "200,000 items",
    "c(strrep('a', 1e6), rep('', 1000))": "50,000,000 characters",
    "Reduce(function(x, i) list(x), 1:500, 0)": "30 levels",
    "new.env()": "lists, numbers and text",
}


def test_what_r_saves_in_a_few_bytes_is_held_to_limits(tmp_path):
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    lines = [f"x <- {code}; save(x, file = '{n}.RData')" for n, code in enumerate(R_OBJECTS)]
    lines.append("x <- list(a = 2001:2003); save(x, file = 'text.RData', ascii = TRUE)")
    (tmp_path / "make.R").write_text("\n".join(lines))
    subprocess.run(["Rscript", "make.R"], cwd=tmp_path, check=True)
    for n, cause in enumerate(R_OBJECTS.values()):
        with pytest.raises(bam.InputError, match=cause):
            read_text(tmp_path / f"{n}.RData")
    found = saved_object((tmp_path / "text.RData").read_bytes(), "text")
    assert found["a"].tolist() == [2001, 2002, 2003]


def test_admbs_files_are_held_to_their_limits(tmp_path):
    path = tmp_path / "a.RData"
    rdata.write_rda(path, {"x": np.array(["1" * 1000] * 2100)})
    with pytest.raises(bam.InputError, match="limit of 2 MB"):
        read_text(path)
    rdata.write_rda(path, {"x": np.zeros(77)})
    plain = gzip.decompress(path.read_bytes())
    with pytest.raises(bam.InputError, match="5,000,000 values"):
        saved_object(plain.replace(struct.pack(">i", 77), struct.pack(">i", 2**30)), "a")
    with pytest.raises(bam.InputError, match="5,000,000 values"):
        parse_rdat(f"list(a = c({'1,' * 5_000_000}1))", "a")
