from itertools import accumulate

from hypothesis import given
from hypothesis import strategies as st

from kws.formats.hits import Hit
from kws.index.concordance import Concordance
from tests.kws.search.planted import WORDS, packed, recording

# An index holds no pause of over 50 frames, so that its rival would show.
SLOTS = st.lists(
    st.tuples(st.integers(3, 50), st.permutations(["<sil>", *WORDS[2:]])), min_size=1, max_size=40
)


@given(SLOTS, st.data())
def test_the_context_is_the_best_word_of_each_slot_within_three_seconds(slots, data):
    planted = [(frames, dict(zip(words, (0.6, 0.3, 0.1), strict=False))) for frames, words in slots]
    neighbour = [(50, "mar")] * 3
    shard = packed(recording("a", *neighbour), recording("b", *planted), recording("c", *neighbour))
    edges = list(accumulate((frames for frames, _ in slots), initial=0))
    at = data.draw(st.integers(0, len(slots) - 1))

    def expected(numbers):
        near = (n for n in numbers if edges[at] - 300 <= edges[n] and edges[n + 1] <= edges[at + 1] + 300)
        heard = ((slots[n][1][0], edges[n] / 100, edges[n + 1] / 100, 0.6) for n in near)
        return [word for word in heard if word[0] != "<sil>"]

    context = Concordance([shard], WORDS).around(
        Hit("x", "b", 1, edges[at] / 100, edges[at + 1] / 100, 1, 1, True)
    )
    assert context == (expected(range(at)), expected([at]), expected(range(at + 1, len(slots))))


def test_a_hit_found_by_sound_alone_may_have_no_words_near():
    concordance = Concordance([packed(recording("a"))], WORDS)
    assert concordance.around(Hit("x", "a", 1, 1, 2, 1, 1, True)) == ([], [], [])
