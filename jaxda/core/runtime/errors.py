"""The errors that jaxda raises on purpose."""

from os import PathLike


class JaxdaError(Exception):
    """Base class of every error that jaxda raises on purpose."""


class InputError(JaxdaError, ValueError):
    """A file, an argument or a model is not usable as given."""

    @classmethod
    def at(cls, file: str | PathLike[str], line: int | None, cause: str) -> "InputError":
        """An error that starts with the file and, where there is one, the line."""
        return cls(f"{file}: {cause}" if line is None else f"{file}, line {line}: {cause}")


class EstimationError(JaxdaError, ArithmeticError):
    """The input was sound, but the method failed on it."""


class EstimationWarning(UserWarning):
    """The method succeeded, but some of its numbers should not be trusted."""
