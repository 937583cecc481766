import unicodedata

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lexicon.normalise import Normaliser

AWKWARD = "aIİıiJΣσςßẞ1.,'’-_<>= \u00a0\u00ad\u200b\u200c\u200d\u0301\u0307\u030c\u0338\u0345ന\u0d4d˥"
TEXTS = st.text(AWKWARD, max_size=12) | st.text(max_size=12)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Hello,world!  (Yes)\u00a0no…", "hello world yes no"),
        ("’Tis dogs' ng’ombe ʻāina ' ''", "'tis dogs' ng'ombe 'āina"),
        ("a-b a\u2011b a_b ti- -na *so* a--b a—b", "a-b a-b a_b ti na so a b a b"),
        ("<hes>, <UNK> a<no-speech>b (()) <", "<hes> <UNK> a <no-speech> b"),
        ("Straße STRAẞE ΟΔΟΣ οδοσ İz", "straße straße οδος οδος iz"),
        ("mo\u0301sω\u0301 ɛ\u0300", "mósώ ɛ\u0300"),
        ("\ufeffco\u00adop\u200f ក\u200bខ", "coop ក ខ"),
        ("می\u200cروم हिन्दी। രാജന്\u200d കൊഞ്ച്\u200c", "می\u200cروم हिन्दी രാജൻ കൊഞ്ച്"),
        ("3.5 end.5 10:30. ma˧˥ nan", "3.5 end 5 10:30 ma˧˥ nan"),
    ],
)
def test_words(text, words):
    assert Normaliser().words(text) == tuple(words.split())


def test_options():
    assert Normaliser("turkic").words("IŞIK İzmir I\u0307z") == ("ışık", "izmir", "iz")
    assert Normaliser("keep").words("IŞIK, Straße") == ("IŞIK", "Straße")
    assert Normaliser(letters=":!").words("!Xa: ba.") == ("!xa:", "ba")
    with pytest.raises(ValueError, match="case"):
        Normaliser("upper")
    with pytest.raises(ValueError, match="letters"):
        Normaliser(letters="<")


@settings(max_examples=500)
@given(TEXTS, st.sampled_from(["fold", "keep", "turkic"]))
def test_idempotent_blind_to_unicode_form_and_one_for_one_with_kept_case(text, case):
    normaliser = Normaliser(case)
    words = normaliser.words(text)
    assert normaliser.words(" ".join(words)) == words
    assert normaliser.words(unicodedata.normalize("NFD", text)) == words
    assert [normaliser.words(word) for word in Normaliser("keep").words(text)] == [(word,) for word in words]


@pytest.mark.parametrize("case", ["fold", "turkic"])
def test_text_that_another_program_lowered(case):
    assert Normaliser(case).words("İzmir'İN".lower()) == Normaliser(case).words("İzmir'İN") == ("izmir'in",)
    assert Normaliser(case).words("i\u0307\u0303") == ("i\u0307\u0303",)
