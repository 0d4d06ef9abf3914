"""The exceptions that hjmflow raises on purpose."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class HjmflowError(Exception):
    """The root of every deliberate failure. Its message is written for the user."""


class InputError(HjmflowError):
    """Bad quotes, settings or usage. Trying again cannot help, and the command line exits with 2."""


@contextmanager
def letting_signals_out() -> Iterator[None]:
    """Numba wraps what a signal's handler raises in `SystemError`s, which would pass for a mere failure."""
    try:
        yield
    except SystemError as error:
        cause: BaseException | None = error
        while isinstance(cause, SystemError):
            cause = cause.__cause__
        if cause is None or isinstance(cause, Exception):
            raise
        raise cause from None


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else lists them all."""
    names = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word.lower(), names, n=1)
    listing = f"Use one of: {', '.join(names.values())}."
    return f"Did you mean {names[nearest[0]]}? {listing}" if nearest else listing
