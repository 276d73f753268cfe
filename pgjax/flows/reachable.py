"""Everything that a user's Python code can read: its globals, closures, attributes and helpers."""

import functools
import random
import re
import sys
import sysconfig
import types
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import jax
import numpy as np

ARRAYS = np.ndarray | np.generic | jax.Array
_NEVER_THE_USERS = ("pgjax", "jax", "jaxlib", "equinox", "numpy", "scipy", *sys.stdlib_module_names)
_LIBRARIES = tuple(sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib"))
# Their generators are seeded anew in each process, and every distribution of SciPy's holds one.
_GLOBAL_DRAWS: Any = (np.random.rand, random.random)
_CLASS_BOOKKEEPING = re.compile("_abc_impl|__(?!call__|getattr__|getitem__).*__")


def reachable(value: Any) -> Iterator[Any]:
    """Arrays and plain values, in an order that is the same in every process.

    An installed library gives only its names, unless it is where the code starts.
    """
    return _Walk().words(value)


def without_address(value: Any) -> str:
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))


class _Walk:
    def __init__(self) -> None:
        self._own_package: str | None = None
        self._seen: dict[int, tuple[int, Any]] = {}  # holds each object, so that its id stays its own

    def words(self, value: Any) -> Iterator[Any]:
        if value is None or isinstance(value, int | float | complex | str | bytes):
            yield repr(value)
        elif isinstance(value, np.ndarray) and value.dtype.hasobject:  # its bytes are addresses
            yield from self.words(value.tolist())
        elif isinstance(value, ARRAYS):
            yield value
        elif not isinstance(value, tuple) and id(value) in self._seen:
            yield "again", self._seen[id(value)][0]
        else:
            if not isinstance(value, tuple):
                self._seen[id(value)] = len(self._seen), value
            parts = self._parts(value)
            yield len(parts)
            for part in parts:
                yield from self.words(part)

    def _parts(self, value: Any) -> Sequence[Any]:
        if isinstance(value, tuple | list):
            return value
        if isinstance(value, dict | types.MappingProxyType):
            return list(value.items())
        if isinstance(value, set | frozenset):
            return sorted(value, key=without_address)
        if isinstance(value, types.ModuleType):
            return [value.__name__]
        if any(value is draw.__self__ for draw in _GLOBAL_DRAWS):
            return [type(value)]
        if isinstance(value, types.CodeType):
            return [value.co_code, value.co_names, value.co_consts]
        if isinstance(value, types.FunctionType):
            return self._of_function(value)
        if isinstance(value, types.MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, functools.partial):
            return [value.func, value.args, value.keywords]
        if isinstance(value, property):
            return [value.fget]
        if isinstance(value, type):
            if not self._is_own(value):
                return [value.__qualname__]
            members = [item for item in vars(value).items() if not _CLASS_BOOKKEEPING.fullmatch(item[0])]
            return [*value.__bases__, *members]
        if isinstance(value, staticmethod | classmethod):
            return [value.__func__]
        slots = [name for owner in type(value).__mro__ for name in vars(owner).get("__slots__", ())]
        state = {name: _stored(value, name) for name in slots if not name.startswith("__")}
        state |= _stored(value, "__dict__") or {}
        if "__wrapped__" in state and not self._is_own(type(value)):
            return [state["__wrapped__"]]
        if not self._is_own(type(value)) and (pickled := _as_pickled(value)):
            return [type(value), *pickled]
        return [type(value), sorted(state.items()) or without_address(value)]

    def _of_function(self, function: types.FunctionType) -> list[Any]:
        cells = [cell.cell_contents for cell in function.__closure__ or () if cell != types.CellType()]
        if not self._is_own(function):
            return [function.__qualname__, *cells]
        names = sorted(_names(function.__code__))
        read = [function.__globals__[name] for name in names if name in function.__globals__]
        modules = [each for each in (*read, *cells) if isinstance(each, types.ModuleType)]
        for module in modules:  # grows, to follow package.module.name
            found = [vars(module)[name] for name in names if name in vars(module) and self._is_own(module)]
            modules += [each for each in found if isinstance(each, types.ModuleType) and each not in modules]
            read += found
        return [function.__code__, function.__defaults__, function.__kwdefaults__, *cells, *read]

    def _is_own(self, value: Any) -> bool:
        package = _package(value)
        if package in _NEVER_THE_USERS:
            return False
        self._own_package = self._own_package or package
        file = getattr(sys.modules.get(package), "__file__", None) or ""
        return package == self._own_package or not file.startswith(_LIBRARIES)


def _package(value: Any) -> str:
    if isinstance(value, types.FunctionType):  # a wrapper copies __module__ from what it wraps
        name = value.__globals__.get("__name__", "")
    else:
        name = value.__name__ if isinstance(value, types.ModuleType) else getattr(value, "__module__", "")
    return str(name).partition(".")[0]


def _names(code: types.CodeType) -> set[str]:
    return set(code.co_names).union(
        *(_names(each) for each in code.co_consts if isinstance(each, type(code)))
    )


def _as_pickled(value: Any) -> Sequence[Any]:
    """What a library says that its object is made of. That holds what is kept in C, and leaves out caches."""
    try:
        with warnings.catch_warnings(action="ignore"):
            recipe = value.__reduce_ex__(4)
    except Exception:  # a library may refuse in any way
        return ()
    if isinstance(recipe, str):
        return ()
    return [*recipe[1:3], *(list(items or ()) for items in recipe[3:5])]


def _stored(value: Any, name: str) -> Any:
    """Without running a user's `__getattr__`."""
    try:
        return object.__getattribute__(value, name)
    except AttributeError:
        return None
