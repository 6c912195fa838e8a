"""Without LLVM, nutpie's NUTS gives the same posterior as the package's own sampler."""

import arviz as az
import numpy as np
import pytest

import bam_pymc as bam
from bam_pymc.engine import loading, machine_code


def assert_same(found, expected):
    for name in ("f_status", "ssb_status", "recruitment.log_r0", "recruitment.steepness"):
        pair = [result["posterior"][name].values for result in (found, expected)]
        for level in (0.1, 0.5, 0.9):
            error = np.hypot(*(az.mcse(values, method="quantile", prob=level) for values in pair))
            assert abs(np.quantile(pair[0], level) - np.quantile(pair[1], level)) < 4 * error


@pytest.mark.filterwarnings("ignore:Using the slower")
def test_if_llvm_cannot_load_code(model, base, posterior, here, monkeypatch):
    def forbidden(*_):
        raise OSError("executable memory is forbidden")

    monkeypatch.setattr(machine_code.llvm, "create_mcjit_compiler", forbidden)
    monkeypatch.setattr(loading, "_programs", type(loading._programs)())
    with pytest.warns(UserWarning, match="public interface, because the LLVM engine"):
        found = bam.sample(model, base=base, draws=150, chains=2, workers=here)
    assert found.attrs["backend"] == "jax"
    assert_same(found, posterior)
