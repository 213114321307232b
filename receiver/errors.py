"""Errors whose message is written for the user."""


class InputError(ValueError):
    """A file, option or radio cannot be used. The message names the cause and the cure."""
