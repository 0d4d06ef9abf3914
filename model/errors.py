"""The exceptions that hjmflow raises on purpose."""

import difflib
from collections.abc import Iterable


class HjmflowError(Exception):
    """The root of every deliberate failure. Its message is written for the user."""


class InputError(HjmflowError):
    """Bad quotes, settings or usage. Trying again cannot help, and the command line exits with 2."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else lists them all."""
    names = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word.lower(), names, n=1)
    listing = f"Use one of: {', '.join(names.values())}."
    return f"Did you mean {names[nearest[0]]}? {listing}" if nearest else listing
