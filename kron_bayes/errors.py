"""What the package raises and warns with."""


class DataError(ValueError):
    """The data or a setting cannot be used. The message names the cause and the remedy."""


class KronBayesWarning(UserWarning):
    """A result was produced, but there is a reason to read it with care."""
