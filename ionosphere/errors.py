"""Errors whose message is written for the user."""


class DataError(ValueError):
    """A series or path cannot be used. The message names the cause and the cure."""
