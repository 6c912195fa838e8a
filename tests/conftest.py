import os
import socket
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

_SILENT = socket.socket()
_SILENT.bind(("127.0.0.1", 0))
# This port is ours and takes no calls, so a download fails unless a test serves it.
# Subprocesses and notebooks inherit both settings.
os.environ["BAM_PYMC_DATA_URL"] = f"http://127.0.0.1:{_SILENT.getsockname()[1]}"
os.environ["NO_PROXY"] = os.environ["no_proxy"] = "127.0.0.1,localhost"

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of reference assessments that lies beside the checkout."""
    if not (SHARED / "reference").is_dir():
        reason = "the reference assessments are not in ../shared"
        if os.environ.get("CI"):
            pytest.fail(f"{reason}, and CI may not skip them")
        pytest.skip(reason)
    return SHARED
