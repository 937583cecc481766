import pytest

from lexicon.cleaning import BY_TAGS, FOREIGN, NO_WORDS, REPEATED, clean
from lexicon.normalise import Normaliser
from lexicon.numerals import language_speller

KNOWN = ["the", "quick", "brown", "fox", "jumps", "over", "a", "lazy", "dog", "forty-two", "ma3", "<hes>"]
WORDS = Normaliser().words


@pytest.mark.parametrize(
    ("line", "sentence"),
    [
        ('<p class="x">The <a href="http://a.b">caf&eacute;</a><br/>shut</p><!-- no -->', "the café shut"),
        ("{\\an8}so <script>var x;</script> <hes> it is", "so <hes> it is"),
        ("@me see https://a.b/c?d=1 or www.e.f, mail g.h@i.j", "see or mail"),
        ("he is 21 not 42", "he is twenty one not forty-two"),
        ("ba3 at 3.5 or 4th", "ba3 at <unk> or <unk>"),
        ("we flew to Москва", "we flew to <unk>"),
    ],
)
def test_a_line_is_cleaned(line, sentence):
    assert clean([line], WORDS, KNOWN, language_speller("en")).sentences == [tuple(sentence.split())]


def test_every_line_is_kept_or_listed():
    lines = [
        "A dog, 3 cats",
        "",
        "это не the",
        "00:01:02,000 --> 00:01:04,000",
        "a DOG 3 cats!",
        "www.a.b",
        "drop",
    ]
    cleaned = clean(lines, lambda line: None if line == "drop" else WORDS(line), KNOWN)
    assert cleaned.sentences == [("a", "dog", "<unk>", "cats")]
    assert cleaned.left_out == {FOREIGN: [3], NO_WORDS: [4, 6], REPEATED: [5], BY_TAGS: [7]}
    assert (cleaned.spelt_numbers, cleaned.unspelt_numbers, cleaned.foreign_words) == (0, 1, 0)


def test_a_character_reference_of_endless_digits_is_removed():
    assert clean([f"a &#{'9' * 5000}; a"], Normaliser().words, ["a"]).sentences == [("a", "a")]


def test_a_line_is_read_alike_whole_and_run_by_run():
    def words(text):
        return None if "<drop>" in text else WORDS(text)

    lines = [
        "The dog,a fox 21",
        "a <drop> dog",
        "Москва a",
        "3.5 <hes>",
        "a dog WWW.e.f and a Москва fox 4th",
    ]
    # A bracket makes it read the line whole.
    whole = clean([f"{line} (" for line in lines], words, KNOWN, language_speller("en"))
    assert clean(lines, words, KNOWN, language_speller("en")) == whole
    assert len(whole.sentences) == 2 and len(whole.left_out) == 3
