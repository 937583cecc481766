import pytest
import soundfile

from kws.corpus.corpus import Recording
from kws.corpus.detect import read_corpus
from kws.export.documents import Destination, export_words
from kws.formats.ctm import TimedWord


@pytest.mark.parametrize("value", [">Nuka {}<", ">{}<"])
def test_a_correction_to_either_tier_of_a_draft_is_what_is_trained_on(tmp_path, value):
    soundfile.write(tmp_path / "a.wav", [0.0] * 16000, 8000)
    words = [TimedWord("a", 1, 0.2, 0.7, "Nuka"), TimedWord("a", 1, 0.7, 1.4, "samuni")]
    recording = Recording("a", tmp_path / "a.wav", 1, 8000, 2.0)
    [draft] = export_words(Destination.choose(tmp_path / "a.eaf"), words, [recording])
    draft.write_text(draft.read_text().replace(value.format("samuni"), value.format("shamuni")))
    assert [u.text for u in read_corpus(tmp_path).utterances] == ["Nuka shamuni"]
