"""The version, apart so that any layer can read it."""

VERSION = "0.2.0"
