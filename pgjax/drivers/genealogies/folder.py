"""A folder with a .trees file for each replica. Each file holds its settings, so nothing else is kept."""

import contextlib
import itertools
import json
import os
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pgjax.drivers.genealogies.tables import require_tskit
from pgjax.errors import SettingError, StoreError
from pgjax.store import files, layout
from pgjax.version import NUMERICS

if TYPE_CHECKING:
    from tskit import TreeSequence

_NAME = re.compile(r"replica_(\d{6}|[1-9]\d{6,})\.trees")


class Folder:
    """Refuses, before it changes anything, a folder that has replicas of other settings."""

    def __init__(self, out: str, config: Mapping[str, Any], incidental: Sequence[str]) -> None:
        self.path, self._config = Path(out), json.loads(json.dumps(config))
        self._incidental = incidental
        self.written: set[int] = set()
        with self._naming_it():
            self._require_writable()
            names = sorted(filter(_NAME.fullmatch, os.listdir(self.path))) if self.path.exists() else []
            found = {name: self._metadata(name) for name in names}
            self.path.mkdir(parents=True, exist_ok=True)
            for name, metadata in found.items():
                if metadata is None:
                    self._set_aside(self.path / name)
                else:
                    self.written.add(metadata["replica"])
        if any(metadata and metadata.get("numerics") != NUMERICS for metadata in found.values()):
            warnings.warn(
                f"{out}: another version of pgjax wrote some of these replicas, and its numerics differ; they are kept",
                stacklevel=2,
            )

    def file(self, replica: int) -> Path:
        return self.path / f"replica_{replica:06}.trees"

    def write(self, replica: int, trees: "TreeSequence") -> None:
        with self._naming_it(), files.replacing(self.file(replica)) as file:
            trees.dump(file)

    def _require_writable(self) -> None:
        path = self.path.absolute()
        nearest = next(place for place in (path, *path.parents) if os.path.lexists(place))
        if not nearest.is_dir():
            raise SettingError(f"out={self.path}: {nearest} is not a folder")
        if (nearest / layout.METADATA).exists():
            raise SettingError(f"out={self.path}: {nearest} is a zarr store; choose a new folder")
        if not os.access(nearest, os.W_OK | os.X_OK) or not nearest.stat().st_mode & 0o222:
            raise SettingError(f"out={self.path}: {nearest} is read-only")

    def _metadata(self, name: str) -> dict[str, Any] | None:
        """None if the file is damaged."""
        tskit = require_tskit()
        with open(self.path / name, "rb") as file:
            try:
                metadata = tskit.TableCollection.load(file).metadata
            except (tskit.FileFormatError, tskit.LibraryError, EOFError, ValueError):
                return None
        if not isinstance(metadata, dict) or not isinstance(config := metadata.get("config"), dict):
            raise SettingError(f"out={self.path}: its {name} was not written by pgjax; choose a new folder")
        for key in self._config | config:
            if key not in self._incidental and config.get(key) != self._config.get(key):
                then, now = (json.dumps(each.get(key)).strip('"')[:60] for each in (config, self._config))
                raise SettingError(
                    f"out={self.path}: holds genealogies with {key.removesuffix('.name')}={then}, not {now}; "
                    "choose a new folder"
                )
        if self.file(metadata["replica"]).name != name:
            raise SettingError(
                f"out={self.path}: its {name} holds replica {metadata['replica']}; move it away"
            )
        return metadata

    def _set_aside(self, path: Path) -> None:
        names = (f"{path}.damaged{n or ''}" for n in itertools.count())
        os.rename(path, aside := next(name for name in names if not os.path.lexists(name)))
        warnings.warn(f"{path}: is damaged, so it counts as missing; it is kept as {aside}", stacklevel=3)

    @contextlib.contextmanager
    def _naming_it(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise StoreError(f"out={self.path}: cannot be used: {error.strerror or error}") from error
