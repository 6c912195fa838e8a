import pytest

from bam_pymc.engine import machine_code, native


@pytest.fixture(params=["this processor", "512-bit vectors", "the oldest processor"])
def target(request, monkeypatch):
    """Code as it is written for other processors, in a form that this one can run."""
    if request.param == "512-bit vectors":
        monkeypatch.setattr(machine_code.Target, "width", 8)
    elif request.param == "the oldest processor":
        host = machine_code.host()
        plain = host._replace(cpu="x86-64-v2" if "x86" in host.triple else "generic", features="")
        for module in (machine_code, native):
            monkeypatch.setattr(module, "host", lambda: plain)
