"""The exceptions that bad input raises. Each message is written for the user and names the cause."""

__all__ = ["ConfigError", "EfficiencyError", "InputError", "MergeError", "NetcumulantsError", "OutputError"]


class NetcumulantsError(Exception):
    """Base of every error that the command line reports without a traceback."""


class ConfigError(NetcumulantsError):
    """A setting is unknown, out of range, or asks for something that the input does not hold."""


class InputError(NetcumulantsError):
    """An event file is missing, damaged or not understood. `--skip-bad-files` skips these."""


class EfficiencyError(NetcumulantsError):
    """An efficiency or a PID response is missing or unusable."""


class MergeError(NetcumulantsError):
    """Stored sums cannot be read or added."""


class OutputError(NetcumulantsError):
    """A result cannot be written."""
