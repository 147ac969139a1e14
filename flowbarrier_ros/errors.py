"""Errors for bad input. Each message is one line that names the file or parameter and the cause."""


class InputError(ValueError):
    """A value that came from outside cannot be used."""


class ConfigError(InputError):
    """A parameter or a parameter file cannot be used."""


class MapError(InputError):
    """A map cannot be used."""
