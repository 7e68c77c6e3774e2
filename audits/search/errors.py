"""Why a check could not be made."""


class ArgumentError(ValueError):
    """An argument has a value that cannot be used."""


class ArgumentTypeError(TypeError):
    """An argument has a type that cannot be used."""


class CheckError(ValueError):
    """The function raised on every table, so there was nothing to check."""
