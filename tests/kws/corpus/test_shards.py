from collections import Counter
from pathlib import Path

from hypothesis import given
from hypothesis import strategies as st

from kws.corpus.corpus import Recording, Utterance
from kws.corpus.shards import SPEAKER_SECONDS, plan_shards, utterances_of

# Speaker, recording and seconds.
rows = st.lists(st.tuples(st.sampled_from("abcde"), st.sampled_from("xy"), st.floats(0.01, 400)), max_size=60)


def spoken(rows):
    return [
        Utterance(str(n), Recording(name, Path(name), 1, 8000, 1e6), 400 * n, 400 * n + seconds, speaker, "")
        for n, (speaker, name, seconds) in enumerate(rows)
    ]


def seconds(utterances):
    return sum(utterance.seconds for utterance in utterances)


@given(rows.map(spoken))
def test_every_utterance_is_in_one_shard(utterances):
    shards = plan_shards(utterances)
    assert all(shards)
    assert Counter(u for shard in shards for u in utterances_of(shard)) == Counter(utterances)


@given(rows.map(spoken))
def test_a_turn_is_a_few_minutes_of_one_speaker_in_order(utterances):
    for turn in (turn for shard in plan_shards(utterances) for turn in shard):
        assert len({u.speaker for u in turn}) == 1
        assert list(turn) == sorted(turn, key=lambda u: (u.recording.name, u.start))
        assert seconds(turn) <= SPEAKER_SECONDS + max(u.seconds for u in turn)


@given(rows.map(spoken).filter(len))
def test_shards_differ_by_at_most_a_turn(utterances):
    shards = plan_shards(utterances)
    loads = [seconds(utterances_of(shard)) for shard in shards]
    assert max(loads) - min(loads) <= max(seconds(turn) for shard in shards for turn in shard) + 1e-6


@given(rows.map(spoken))
def test_the_plan_ignores_the_order_given(utterances):
    assert plan_shards(utterances[::-1]) == plan_shards(utterances)


def test_a_speaker_is_divided_only_when_too_long_and_then_evenly():
    utterances = spoken(
        [("brief", "x", SPEAKER_SECONDS / 10)] * 9 + [("long", "y", SPEAKER_SECONDS / 10)] * 12
    )
    turns = [(turn[0].speaker, len(turn)) for shard in plan_shards(utterances) for turn in shard]
    assert sorted(turns) == [("brief", 9), ("long", 6), ("long", 6)]
