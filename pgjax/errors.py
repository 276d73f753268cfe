"""The errors that pgjax raises on purpose. The command line prints each as one line."""


class PgjaxError(Exception):
    """Base of the errors below."""


class SettingError(PgjaxError, ValueError):
    """A setting or an input file cannot be used. Nothing has been written."""


class StoreError(PgjaxError):
    """A store cannot be read or written."""


class IncompleteWarning(UserWarning):
    """A store lacks replicas that were asked for."""


class SimulationError(PgjaxError, RuntimeError):
    """A computation broke down, so there is no result."""
