"""The error that stands for bad input, in every layer."""


class InputError(ValueError):
    """Input or usage that hstcut refuses. The message names the thing, the cause and the cure."""
