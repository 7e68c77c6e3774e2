"""The library's exceptions. Each depends on public values only: the shape, the column types and the arguments."""


class InputError(ValueError):
    """The table's shape or column types, or an argument, cannot be used."""


class InputTypeError(InputError, TypeError):
    """The table, one of its columns or an argument has a type that cannot be used."""


class NotCoveredError(InputError):
    """No proof covers these public values, or they allow no useful answer. No budget was spent.

    `rows_needed` is the smallest n found that would do, or None where more rows would not help.
    """

    def __init__(self, message: str, rows_needed: int | None = None) -> None:
        super().__init__(message)
        self.rows_needed = rows_needed


class BudgetError(InputError):
    """The budget cannot pay for the call, or its record cannot be trusted. No row was read, and nothing was spent."""
