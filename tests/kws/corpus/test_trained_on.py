from dataclasses import replace
from pathlib import Path

import pytest

from kws.base.errors import InputError
from kws.corpus.corpus import Recording, Utterance
from kws.corpus.trained_on import require_untrained, utterance_hashes

CALL = Recording("call", Path("/here/call.wav"), 1, 8000, 60.0)
FIRST, SECOND = (Utterance(f"u{n}", CALL, n, n + 1.0, "a", "text") for n in range(2))


def test_training_speech_is_known_again_after_a_move_and_a_new_transcript():
    moved = replace(FIRST, id="new", text="other", recording=replace(CALL, path=Path("/there/call.flac")))
    with pytest.raises(InputError, match="trained on 1 utterances of the development set, such as new"):
        require_untrained([SECOND, moved], utterance_hashes([FIRST]), Path("system"))


def test_other_speech_has_other_marks():
    others = [
        replace(FIRST, recording=replace(CALL, **change)) for change in ({"channel": 2}, {"seconds": 9})
    ]
    assert len(utterance_hashes([FIRST, SECOND, *others])) == 4
