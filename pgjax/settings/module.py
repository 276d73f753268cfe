"""The base of the modules whose methods the host calls often."""

import equinox as eqx


class Module(eqx.Module):
    # Equinox wraps each bound method in a new module, which takes longer than many a kernel.
    __getattribute__ = object.__getattribute__
