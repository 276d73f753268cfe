"""Runs jobs in joblib's workers, which keep their compiled programs from one job to the next."""

import contextlib
import os
import queue
import signal
import tempfile
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, ClassVar

import joblib

from pgjax.cli.groups import Config
from pgjax.cli.jobs import Maker, Outcome, attempt
from pgjax.cli.launch.options import Options
from pgjax.cli.messages import one_line
from pgjax.ensemble.devices import cores
from pgjax.errors import SettingError
from pgjax.numerics.compile_cache import use_disk_cache


class Pool:
    """joblib kills its workers at an interrupt. So it runs in a thread, and they are asked to stop instead."""

    defaults: ClassVar[Options] = {}

    def __init__(self, options: Options) -> None:
        if options["backend"] not in (None, "loky") or options["require"]:
            raise SettingError("hydra.launcher.backend: joblib's jobs are processes of loky, as in Hydra")
        if not (asked := options["n_jobs"]):
            raise SettingError("hydra.launcher.n_jobs=0: must be a count, or -1 for every core")
        self._workers = asked if asked > 0 else max(1, cores() + 1 + asked)
        numbers = {
            name: int(each) for name, each in options.items() if isinstance(each, str) and each.isdigit()
        }
        self._options = options | numbers | {"backend": "loky", "return_as": "generator_unordered"}
        self._thread: threading.Thread | None = None
        self._flag: Path | None = None

    def run(self, configs: Sequence[Config]) -> Iterator[tuple[int, Outcome]]:
        """Yields the index and outcome of each job as it ends."""
        ended: queue.SimpleQueue[tuple[int, Outcome] | Exception] = queue.SimpleQueue()
        workers = min(self._workers, len(configs))
        own = {"devices": max(1, cores() // workers)}
        configs = [config | own if config["devices"] in ("auto", "cpu") else config for config in configs]
        # With n_jobs=1, joblib would work in this process, which must leave a GPU alone.
        options = (
            self._options
            | {"n_jobs": max(2, workers)}
            | ({"pre_dispatch": 1, "batch_size": 1} if workers == 1 else {})
        )
        with tempfile.NamedTemporaryFile(prefix="pgjax-running-", delete=False) as file:
            self._flag = flag = Path(file.name)
        platform = "" if any(config["devices"] == "gpu" for config in configs) else "cpu"

        def work() -> None:
            jobs = (
                joblib.delayed(_job)(*each, os.getcwd(), flag) for each in enumerate(configs) if flag.exists()
            )
            try:
                for result in joblib.Parallel(**options, initializer=_start, initargs=(platform,))(jobs):
                    ended.put(result)
            except Exception as error:
                ended.put(error)

        self._thread = threading.Thread(target=work, daemon=True)
        self._thread.start()
        left = set(range(len(configs)))
        try:
            while left and not isinstance(result := ended.get(), Exception):
                left.remove(result[0])
                yield result
            for index in sorted(left):
                yield index, Outcome(failures=(f"joblib stopped: {one_line(result)[:300]}",))  # type: ignore[arg-type]
        finally:
            flag.unlink(missing_ok=True)

    def stop(self) -> str | None:
        """Waits while the jobs save."""
        if self._flag and self._thread:
            self._flag.unlink(missing_ok=True)
            self._thread.join(150)
        return None


def _start(platform: str) -> None:
    import jax

    for name in ("SIGINT", "SIGTERM", "SIGHUP"):  # a terminal sends these to the workers too
        signal.signal(signal.Signals[name], signal.SIG_IGN)
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # the workers share a GPU
    if platform:
        jax.config.update("jax_platforms", platform)
    use_disk_cache()


def _job(index: int, config: Config, folder: str, flag: Path) -> tuple[int, Outcome]:
    def go_on(*_: Any) -> None:
        if not flag.exists():
            raise KeyboardInterrupt

    os.chdir(folder)
    with contextlib.suppress(KeyboardInterrupt):
        go_on()
        try:
            point = Maker().point(config)
        except Exception as error:
            return index, Outcome(failures=(one_line(error),))
        return index, attempt(point, go_on)
    return index, Outcome(failures=("was stopped",))
