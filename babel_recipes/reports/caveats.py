"""What must be said wherever a system's scores are shown."""

from collections.abc import Mapping
from typing import Any

from kws.corpus.development import speakers_note


def notes_on_test(tested_on: Mapping[str, Any] | None) -> list[str]:
    """Say whose speech the scores are from, and what they can be compared with, given a `DevSet`'s fields."""
    if tested_on is None:
        return [
            "The test speech is not on record. It may be by training's own speakers; build again to know."
        ]
    return [
        speakers_note(tested_on["training_speakers"], tested_on["unknown_speakers"]),
        f"This is test set {tested_on['id']}; figures from another test set cannot be compared with these.",
    ]
