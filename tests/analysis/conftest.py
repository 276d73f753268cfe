import pytest

import pgjax


@pytest.fixture(scope="session")
def store(tmp_path_factory):
    """Two flows: the weak sink, where replicas are censored, and the strong one."""
    path = tmp_path_factory.mktemp("analysis") / "sink $x$ é.zarr"
    for k in (1, 0.075):
        pgjax.simulate(pgjax.Particles(N=64), pgjax.Sink(k=k), replicas=8, t_max=40, out=path, devices=1)
    return path
