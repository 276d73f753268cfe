"""The version, apart so that any layer can read it."""

VERSION = "0.2.0"

NUMERICS = 4
"""Raised by any change that makes replica i come out differently."""
