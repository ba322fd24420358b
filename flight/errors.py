"""The exception that users see as a one-line message."""


class InputError(ValueError):
    """A file, setting or argument cannot be used. The message names it and says why."""
