from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from kws.corpus.corpus import Recording
from kws.domains.identification import ALL, identify


@pytest.mark.parametrize("telling", ["latent domains", "topics"])
def test_the_guess_is_as_good_as_the_sound_or_the_words_whichever_tells(telling):
    rng, kinds = np.random.default_rng(0), np.arange(60) % 2
    recordings = [Recording(str(n), Path(f"{n}.wav"), 1, 16000, 10) for n in range(60)]
    sound = rng.uniform(0.3, 0.32, (60, 2)) + 0.02 * kinds[:, None] * (telling != "topics")
    subjects = kinds if telling == "topics" else rng.integers(6, size=60)
    texts = {
        r: [f"{own}-{n}" for n in rng.integers(20, size=60)]
        for r, own in zip(recordings, subjects, strict=True)
    }
    rows = [slice(n, n + 1) for n in range(60)]
    archive = SimpleNamespace(recordings=recordings, rows=rows, posteriors=sound, backgrounds=sound)
    labels = dict(zip(recordings, map(str, kinds), strict=True))
    accuracy = identify(archive, labels, {each: each.name for each in recordings}, texts).accuracy
    assert list(accuracy) == ["latent domains", "backgrounds", "topics", ALL]
    assert accuracy[ALL] >= accuracy[telling] - 0.02 > 0.9 and min(accuracy.values()) < 0.7
