"""What fitting raises when the call is right but the pictures will not do."""

from gpu_lab._errors import Error


class FitError(Error, ValueError):
    """The examples cannot determine a filter."""
