from pathlib import Path

import pytest

from babel_recipes.stages.field_dev import scenes_of
from kws.corpus.corpus import Recording, Utterance
from kws.corpus.shards import plan_shards, utterances_of


@pytest.mark.parametrize(("minutes", "copied"), [(1, 3), (4, 5), (20, 10), (120, 15)])
def test_a_short_set_is_copied_several_times_and_a_long_one_in_part(minutes, copied):
    recording = Recording("a", Path("a.wav"), 1, 16000, 60.0 * minutes)
    utterances = [
        Utterance(str(n), recording, 5.0 * n, 5.0 * n + 5, str(n % 3), "") for n in range(12 * minutes)
    ]
    scenes = scenes_of(plan_shards(utterances))
    assert sum(u.seconds for shard in scenes for u in utterances_of(shard)) == pytest.approx(
        60 * copied, 0.15
    )
    assert all(len({u.speaker for u in scene}) == 1 for shard in scenes for scene in shard)
