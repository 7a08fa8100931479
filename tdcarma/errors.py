"""Errors whose text is written for the user."""


class InputError(ValueError):
    """Data or settings that cannot be used. The message names the cause and the remedy."""


class FitError(RuntimeError):
    """A fit that could not be carried out."""
