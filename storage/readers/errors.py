"""The one kind of bad input that waiting may mend."""

from model.errors import InputError


class IncompleteFileError(InputError):
    """A file is empty or breaks off, as one does while it is still being delivered."""
