"""What mmgym raises and warns of when its input is at fault."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input of any kind. The command line prints the message and exits with 2."""


class ScenarioError(InputError):
    """A bad scenario or data file. The message names the file, the key or line, and the cause."""


class PolicyError(InputError):
    """A policy that is unknown, damaged, or does not fit the scenario."""


class DataWarning(UserWarning):
    """Something in a data file was guessed or skipped."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or else all of them."""
    known = list(known)
    nearest = difflib.get_close_matches(word, known, n=1, cutoff=0.7)
    return f"did you mean {nearest[0]}?" if nearest else f"choose from {', '.join(known)}"
