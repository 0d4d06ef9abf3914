import pytest
import QuantLib as ql

from benchmarks.quantlib_peer import ql_date
from tests.model.markets import TODAY


@pytest.fixture
def ql_today():
    """Sets QuantLib's global date, which only tests may touch, and puts it back."""
    settings = ql.Settings.instance()
    before = settings.evaluationDate

    def move(day=TODAY):
        settings.evaluationDate = ql_date(day)
        return settings.evaluationDate

    move()
    yield move
    settings.evaluationDate = before
