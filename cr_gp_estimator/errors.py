"""The one exception that users are meant to see."""

from __future__ import annotations

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Unusable input. The message names the cause and the remedy, and is shown without a traceback."""


def suggest(word: str, valid: Iterable[str]) -> str:
    """A sentence naming the nearest valid spelling, or every choice when none is near."""
    choices = sorted(valid)
    nearest = get_close_matches(word.lower(), choices, n=1, cutoff=0.55)
    if nearest:
        return f"Did you mean '{nearest[0]}'?"
    return f"Choose from: {', '.join(choices)}." if choices else "There are none to choose from."
