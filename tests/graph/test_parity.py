"""Every real assessment, fitted from its own start values, against ADMB.

Run with `-s` to print the differences that docs/validation.md tabulates.
"""

import pandas as pd
import pytest
import stocks

import bam_pymc as bam
from bam_pymc.admb.reading.run import Run
from bam_pymc.units import PER_TONNE

OBJECTIVE, SERIES = 2e-6, 1e-5
"""ADMB prints seven digits of a series, and stops at a gradient of up to 0.02."""

OWN_OBJECTIVE = {"menhaden_sedar69": 5e-5}
"""Menhaden's results are NOAA's own, from another build of ADMB, and are 1.2e-5 above ours."""

OWN_SERIES = {"gray_triggerfish_sedar82": 2e-5}
"""ADMB stops short there, at a gradient of 0.024 and an objective 1e-7 above ours."""

FACTORS = {
    "menhaden_sedar69": {"recruits": 1e9, "biomass": 1e3},
    "black_sea_bass_sedar76": {"biomass": 1 / PER_TONNE["klb"]},
}
"""Our fish and tonnes per unit of ADMB's output, where that is billions, 1000 t or 1000 lb."""

pytestmark = pytest.mark.parametrize("name", stocks.REAL)


def test_objective(shared, name):
    result, expected = stocks.fit(name, shared), stocks.admb(name, shared)["objective"]
    print(f"\n{name}: {result.attrs['objective']:.6f}, {result.attrs['objective'] - expected:.1e}")
    assert result.converged
    tolerance = OWN_OBJECTIVE.get(name, OBJECTIVE)
    assert result.attrs["objective"] == pytest.approx(expected, abs=tolerance)
    assert result.components().sum() == pytest.approx(result.attrs["objective"], abs=1e-8)


def test_time_series(shared, name):
    expected = stocks.admb_time_series(name, shared)
    expected *= [FACTORS.get(name, {}).get(column, 1) for column in expected]
    gaps = (stocks.fit(name, shared).time_series()[expected.columns] / expected - 1).abs()
    print(f"\n{name}: time series within {gaps.max(axis=None):.1e}")
    assert (gaps < OWN_SERIES.get(name, SERIES)).all(axis=None), gaps.max()


def test_benchmarks_and_status(shared, name):
    """ADMB takes the best point on a grid of F, so that the grid's step limits the agreement."""
    result, scalars = stocks.fit(name, shared), stocks.admb(name, shared)["scalars"]
    options = result.model.settings.benchmarks
    if options.reference == "msy":
        theirs = {"f_ref": "Fmsy", "ssb_ref": "SSBmsy", "yield_ref": "msy.klb"}
        theirs |= {"f_status": "Fend.Fmsy.mean", "rebuilding_status": "SSBend.SSBmsy"}
        theirs |= {"ssb_status": "SSBend.MSST"}
    else:
        f = "Fproxy" if "SSB.Fproxy" in scalars else f"F{100 * options.spr:g}"
        theirs = {"f_ref": f, "ssb_ref": f"SSB.{f}", "yield_ref": f"L.{f}.klb"}
    theirs |= {
        "f_current": "Fend.mean",
        "msst": "msst.Fproxy" if theirs["f_ref"] == "Fproxy" else "msst",
    }
    expected = pd.Series({ours: scalars[key] for ours, key in theirs.items() if key in scalars})
    ours = pd.Series({key: float(result["estimate"][key]) for key in expected.index})
    gaps = (ours / expected - 1).abs()
    curve = ("eq.series", ["F.eq"]) if options.reference == "msy" else ("pr.series", ["F.spr"])
    grid = Run(shared / "reference" / name / "bam.rdat").find(*curve)
    step = (grid[1] - grid[0]) / expected["f_ref"]
    print(f"\n{name}: benchmarks within {gaps.max():.1e}, on a grid of {step:.1e}")
    assert len(gaps) >= 3
    assert gaps["f_ref"] < SERIES + step / 2
    assert (gaps < SERIES + step).all(), gaps


def test_verify_passes(shared, name):
    file = shared / "reference" / name / "bam.rdat"
    study = bam.verify(stocks.load(name, shared), file, base=stocks.fit(name, shared))
    assert study.facts["verified"], study.problems
