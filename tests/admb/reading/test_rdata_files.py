"""ADMB's files in the .RData form that bamExtras keeps them in."""

import gzip

import numpy as np
import pandas as pd
import pytest
import rdata
from small_templates import STANDARD_DAT, STANDARD_TPL

import bam_pymc as bam
from bam_pymc.admb.reading.inputs import Inputs
from bam_pymc.admb.reading.run import Run


def saved(path, compression="gzip", **objects):
    rdata.write_rda(path, objects, compression=compression)
    return path


@pytest.mark.parametrize("compression", ["gzip", "bzip2", "xz", None])
def test_a_data_file_and_template_are_read_from_their_lines(tmp_path, compression):
    dat, template = (
        saved(tmp_path / f"{name}.RData", compression, lines=np.array(text.splitlines()))
        for name, text in (("dat", STANDARD_DAT), ("tpl", STANDARD_TPL))
    )
    assert Inputs(dat, template).array("obs_L_cHL", 5).tolist() == [10, 11, 0, 13, 14.5]


def test_results_are_read_with_bams_missing_code(tmp_path):
    series = pd.DataFrame({"year": [2001.0, 2002.0], "SSB": [7.5, -99999.0]})
    content = {"like": {"lk.total": 12.5}, "parms": {"R0": 3.0}, "t.series": series}
    run = Run(saved(tmp_path / "rdat.RData", rdat=content))
    assert (run.objective, run.scalar("R0"), run.is_par) == (12.5, 3.0, False)
    assert run.column("t.series", ["SSB"]).to_dict() == {2001: 7.5}


def test_other_content_is_refused(tmp_path):
    path = tmp_path / "a.RData"
    with pytest.raises(bam.InputError, match="holds 2 objects"):
        Run(saved(path, a=1.0, b=2.0))
    with pytest.raises(bam.InputError, match="not a named R list"):
        Run(saved(path, a=np.array(["text"])))
    with pytest.raises(bam.InputError, match="not the lines of a text file"):
        Inputs(saved(path, a=np.arange(3.0)), path)
    whole = path.read_bytes()
    for content in (b"", b"text", whole[:-20], gzip.compress(gzip.decompress(whole)[:-20])):
        path.write_bytes(content)
        with pytest.raises(bam.InputError, match=r"not a whole \.RData file"):
            Run(path)
