"""The one exception that is shown to users without a traceback."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A mistake in a file, message, setting or argument. The text names it and its remedy."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A remedy for a misspelt name: the nearest choice, or else all of them."""
    names = list(choices)
    nearest = difflib.get_close_matches(word, names, n=1)
    if nearest:
        return f"did you mean '{nearest[0]}'?"
    return f"choose from: {', '.join(names)}" if names else "there are none to choose from"
