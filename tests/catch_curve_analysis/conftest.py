import pytest
import stocks


@pytest.fixture
def example():
    return stocks.load(stocks.EXAMPLE)


@pytest.fixture
def base():
    return stocks.fit(stocks.EXAMPLE)
