"""Errors whose message is written for the user."""


class CalibrationError(ValueError):
    """Readings or a calibration file cannot be used. The message names the cause and the cure."""
