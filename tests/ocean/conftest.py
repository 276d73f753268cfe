import pytest

import pgjax
from tests.ocean import seas


@pytest.fixture(scope="session")
def path(tmp_path_factory):
    return seas.saved(seas.clean(), tmp_path_factory.mktemp("clean"))


@pytest.fixture(scope="session")
def sea(path):
    return pgjax.Ocean(path, region=seas.REGION)
