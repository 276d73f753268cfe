import os
import signal

import hypothesis

os.environ.setdefault("MPLBACKEND", "agg")

hypothesis.settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=30,
    database=None,
    phases=[hypothesis.Phase.explicit, hypothesis.Phase.generate],
)
hypothesis.settings.load_profile("seeded")


def pytest_configure(config):
    from pgjax.numerics.compile_cache import use_disk_cache

    use_disk_cache()  # shared with the commands that the tests start
    # A background job ignores Ctrl-C, and the commands that the tests interrupt would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
