"""Diagnostics and sensitivity runs. Each function returns a :class:`bam_pymc.Study`."""

from bam_pymc.diagnostics.age_structured_production import aspm
from bam_pymc.diagnostics.coverage_study.study import coverage
from bam_pymc.diagnostics.jittering import jitter
from bam_pymc.diagnostics.profiles import profile
from bam_pymc.diagnostics.residual_tables import residuals
from bam_pymc.diagnostics.retrospectives import retrospective
from bam_pymc.diagnostics.reweighting import reweight
from bam_pymc.diagnostics.self_testing import self_test
from bam_pymc.diagnostics.sensitivity_runs import sensitivity
from bam_pymc.diagnostics.several_models.loo import compare_models
from bam_pymc.diagnostics.several_models.mixing import combine

__all__ = [
    "aspm",
    "combine",
    "compare_models",
    "coverage",
    "jitter",
    "profile",
    "residuals",
    "retrospective",
    "reweight",
    "self_test",
    "sensitivity",
]
