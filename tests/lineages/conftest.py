import pytest

import pgjax
from tests.engine.conftest import interrupted  # noqa: F401
from tests.lineages.cases import FLOW, KEYS, MODEL


@pytest.fixture(scope="session")
def runs():
    return pgjax.simulate(pgjax.Particles(**MODEL, lineages=True), FLOW, **KEYS, stop_at_fixation=False)


@pytest.fixture(scope="session")
def all_trees():
    return list(pgjax.genealogies(pgjax.Particles(**MODEL), FLOW, **KEYS))
