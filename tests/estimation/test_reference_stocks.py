"""Five real assessments against ADMB, in more detail than test_parity.py gives all of them.

Run with `-s` to print the differences that docs/validation.md tabulates.
"""

import numpy as np
import pandas as pd
import pytest
import stocks
from stocks import COBIA, MACKEREL, SEA_BASS, SNAPPER, STOCKS, TRIGGERFISH

import bam_pymc as bam
from bam_pymc.spec.variables import unknowns

TERMS = {
    "SRfit": "recruitment",
    "SRend": "recruitment.late_penalty",
    "Nage.init": "initial.deviations",
    "fullF": "f_penalty",
    "priors": "priors",
    "L.Rec": "landings.MRFSS",
    "D.Rec": "discards.MRFSS",
    "B.shrimp": "discards.shrimp",
    "U.RW.cHL": "indices.cHL.random_walk",
    "U.RW.rHB": "indices.rHB.random_walk",
}
PREFIXES = {
    "L": "landings.",
    "D": "discards.",
    "U": "indices.",
    "agec": "compositions.ages_",
    "lenc": "compositions.lengths_",
}
MSY = {"fmsy": "Fmsy", "ssbmsy": "SSBmsy", "bmsy": "Bmsy", "rmsy": "Rmsy", "msy": "msy.klb"}
COMMON = {"msst": "msst", "biomass_unfished": "B0", "r0": "R0"}


def proxy(f):
    return {"f_ref": f, "ssb_ref": f"SSB.{f}", "biomass_ref": f"B.{f}", "recruits_ref": f"R.{f}"}


BENCHMARKS = {
    COBIA: proxy("F40") | {"f30": "F30", "yield_ref": "L.F40.klb", "f_current": "Fend.mean"},
    TRIGGERFISH: proxy("F30") | {"f_current": "Fend.mean"},
    MACKEREL: MSY | {"msy": "msy", "ssb_status": "SSBend.MSST"},
    SNAPPER: MSY
    | proxy("F30")
    | {"dmsy": "Dmsy.knum", "yield_ref": "L.F30.klb", "f_status": "Fend.F30.mean"},
    SEA_BASS: MSY
    | {"dmsy": "Dmsy.knum", "f_status": "Fend.Fmsy.mean", "ssb_status": "SSBend.MSST"},
}

each_stock = pytest.mark.parametrize("name", STOCKS)


def admb_components(name, shared):
    """ADMB's components under our names, as they enter its objective."""
    reported, settings = stocks.admb(name, shared), stocks.load(name, shared).settings
    terms = {}
    for key, value in reported["components"].items():
        key = key.removeprefix("lk.")
        kind, _, source = key.partition(".")
        if key not in ("total", "unwgt.data") and value != 0:
            terms[TERMS.get(key) or PREFIXES[kind] + source.replace(".", "_")] = value
    if name == SNAPPER:  # reported before they are halved
        terms["indices.sCT"] /= 2
        terms["indices.sVD"] /= 2
    if name == MACKEREL:  # robust terms are reported times their weight, and priors not at all
        for fleet in ("HL", "GN", "CN", "MRFSS"):
            terms[f"compositions.ages_{fleet}"] /= settings.compositions[
                f"ages_{fleet}"
            ].weight.start
        terms["priors"] = reported["objective"] - sum(terms.values())
    if name == SEA_BASS:  # in its objective, but not reported
        terms["initial.deviations"] = reported["objective"] - sum(terms.values())
    return pd.Series(terms)


@each_stock
def test_the_fit_has_no_warnings(shared, name):
    assert stocks.fit(name, shared).warnings == []


@each_stock
def test_components(shared, name):
    ours = stocks.fit(name, shared).components()
    gaps = ours.sub(admb_components(name, shared), fill_value=0).abs()
    print(f"\n{name}: components within {gaps.max():.1e}")
    assert gaps.max() < 0.01, gaps.idxmax()


@each_stock
def test_benchmarks(shared, name):
    estimate, scalars = stocks.fit(name, shared)["estimate"], stocks.admb(name, shared)["scalars"]
    pairs = [*BENCHMARKS[name].items(), *COMMON.items()]
    if name == MACKEREL:  # its unfished biomass has no bias correction
        scalars["B0"] *= (4 * 0.75 * scalars["BH.biascorr"] - 0.25) / 2.75
    gaps = pd.Series({ours: abs(float(estimate[ours]) / scalars[key] - 1) for ours, key in pairs})
    print(f"\n{name}: benchmarks within {gaps.max():.1e}")
    assert (gaps < 1e-3).all(), gaps


@pytest.mark.parametrize("name", [COBIA, TRIGGERFISH])
def test_no_number_is_given_where_msy_does_not_exist(shared, name):
    table = stocks.fit(name, shared).benchmarks()
    rows = table.loc[[*MSY, "dmsy", "yield_65", "yield_75", "yield_85"]]
    assert rows[["estimate", "se", "lower", "upper"]].isna().all(axis=None)
    assert set(rows["note"]) == {"does not exist"}
    assert table.drop(rows.index)["estimate"].notna().all()


def test_status_against_a_missing_msy_says_so(shared):
    result = bam.fit(stocks.load(COBIA, shared).set({"benchmarks.reference": "msy"}))
    assert "benchmarks.no_msy" in [notice.key for notice in result.warnings]
    assert result.benchmarks().loc[["f_status", "ssb_status", "msst"], "estimate"].isna().all()


@each_stock
def test_standard_errors(shared, name):
    """Scalars are paired by their estimates, which agree to the five digits that ADMB prints."""
    result, model = stocks.fit(name, shared), stocks.load(name, shared)
    names = [unknown.name for unknown in unknowns(model.spec) if not unknown.dim] + ["mean_log_f"]
    values, errors = (
        np.concatenate([np.atleast_1d(result[group][n]) for n in names])
        for group in ("estimate", "standard_error")
    )
    admb = stocks.admb_scalars(name, shared)
    if name == SEA_BASS:  # ADMB estimates this dispersion with no data, so the model file omits it
        admb = admb.drop("log_dm_lenc_sTV")
    if name == MACKEREL and model.settings.indices["FL_HL"].units == "mt":  # ADMB's q is per klb
        admb.loc["log_q_FL_HL", "value"] += np.log(2.20462)
    assert len(admb) == len(values)
    admb, order = admb.sort_values("value"), values.argsort()
    np.testing.assert_allclose(values[order], admb["value"], rtol=2e-4)
    gaps = (errors[order] / admb["se"] - 1).abs()
    print(f"\n{name}: {len(gaps)} standard errors within {gaps.max():.1e}")
    assert (gaps < 0.02).all(), gaps.nlargest(3)
