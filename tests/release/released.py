"""What record.py saw."""

import json

from tests.release.usage import RECORDED, outline

RELEASED = json.loads((RECORDED / "interface.json").read_text())


def assert_holds(result, released):
    """`result` has every variable, coordinate and attribute of the outline, along the same dimensions."""
    now = outline(result)
    for kind in ("variables", "coordinates"):
        assert {name: now[kind].get(name) for name in released[kind]} == released[kind]
    assert set(released["attributes"]) <= set(now["attributes"])
