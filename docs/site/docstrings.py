"""Lets mkdocstrings show a docstring's `Example:` as code. It does so only for `Examples:`."""

import re
from typing import Any

import griffe


class SingleExample(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            obj.docstring.value = re.sub(r"(?m)^Example:$", "Examples:", obj.docstring.value)
