import pytest
import small_runs


@pytest.fixture
def small(shared, monkeypatch, tmp_path):
    """An empty working folder, in which the real stocks are at hand and every analysis is short."""
    monkeypatch.chdir(tmp_path)
    small_runs.install(shared, monkeypatch.setattr)
