"""Which audio without a transcript `kws init` finds, and which of it a build listens to."""

from types import SimpleNamespace

import pytest
import soundfile

from babel_recipes.config.schema import load_config
from babel_recipes.data import untranscribed
from babel_recipes.data.loading import load_data
from babel_recipes.recipes import semisupervised
from babel_recipes.recipes.best import BestTraining
from babel_recipes.recipes.standard import StandardTraining
from kws.corpus.corpus import Corpus, Recording, Utterance
from tests.babel_recipes.command_line import kws
from tests.babel_recipes.data.test_layouts import sound
from tests.kws.corpus.writers import eaf


@pytest.fixture
def stories(tmp_path):
    """Two recordings of three seconds, with two transcribed in each."""
    for seed, name in enumerate("ab"):
        sound(tmp_path / f"stories/{name}.wav", 3, seed=seed)
        (tmp_path / f"stories/{name}.eaf").write_text(eaf({"tx": [(0, 1, "nuka shamuni"), (1, 2, "kan")]}))
    return tmp_path / "stories"


def initialised(corpus):
    shown = kws("init", corpus, "-o", corpus.parent / "lang.toml", "--force").out
    return load_config(corpus.parent / "lang.toml").semisupervised, shown


def listened_to(corpus, *settings, recipe=StandardTraining):
    config = load_config(corpus.parent / "lang.toml", settings)
    training = SimpleNamespace(config=config, data=load_data(config), skipped=[])
    return [
        each.path.name for each in semisupervised.untranscribed_recordings(training, recipe.SELF_TRAINS)
    ], training.skipped


def test_recordings_among_the_transcripts_are_learnt_from_once_they_outlast_them(stories):
    sound(stories / "c.wav", 3, seed=2)
    assert not initialised(stories)[0].audio and not listened_to(stories)[0]
    sound(stories / "later/d.wav", 3, seed=3)
    settings, shown = initialised(stories)
    assert settings.audio == (stories,) and settings.hours is None and "untranscribed" in shown
    assert {"c.wav", "d.wav"} <= set(listened_to(stories)[0])
    assert not listened_to(stories, "semisupervised.enabled=false")[0]
    assert not listened_to(stories, recipe=BestTraining)[0]
    assert listened_to(stories, "semisupervised.enabled=true", recipe=BestTraining)[0]


def test_beside_a_table_only_a_folder_that_is_named_for_it_is_taken(tmp_path):
    root = tmp_path / "corpus"
    for seed, name in enumerate(
        ("audio/a", "audio/unlisted", "eval/b", "Unlabelled 2024/c", "../untranscribed/d")
    ):
        sound(root / f"{name}.wav", 3, seed=seed)
    (root / "train.csv").write_text("audio,start,end,text\naudio/a.wav,0,1,nuka\naudio/a.wav,1,2,kan\n")
    assert initialised(root)[0].audio == (root / "Unlabelled 2024",)


def test_a_transcribed_recording_in_another_format_is_not_untranscribed(stories):
    for name in "ab":
        soundfile.write(stories / f"{name}.flac", *soundfile.read(stories / f"{name}.wav"))
    assert not initialised(stories)[0].audio
    sound(stories / "other/long.wav", 5, seed=2)
    assert initialised(stories)[0].audio
    names, skipped = listened_to(stories)
    assert "long.wav" in names and not {"a.flac", "b.flac"} <= set(names) and len(set(names)) <= 3
    assert sum("in another format" in each.reason for each in skipped) == 2


def test_an_archive_is_limited_and_only_some_of_it_is_listened_to(stories, monkeypatch):
    for number in range(12):
        sound(stories / f"radio/{number:02d}.wav", 1, seed=2 + number)
    monkeypatch.setattr(untranscribed, "_LEAST_HOURS", 0.002)
    monkeypatch.setattr(untranscribed, "_TIMES_THE_TRANSCRIBED", 0)
    assert initialised(stories)[0].hours == 0.002
    names, _ = listened_to(
        stories, f"semisupervised.audio={stories / 'radio'}", "semisupervised.hours=0.0005"
    )
    assert names == ["00.wav", "03.wav", "06.wav", "09.wav"]


def test_a_limit_keeps_whole_voices_from_all_over(tmp_path):
    recording = Recording("radio", tmp_path / "radio.wav", 1, 16000, 400)
    speech = Corpus(tuple(Utterance(str(n), recording, n, n + 1, f"voice{n // 4}", "") for n in range(400)))
    kept = semisupervised._some_voices(speech, 100)
    assert (kept.seconds, len(kept.speakers)) == (100, 25)
    assert {int(u.start // 100) for u in kept.utterances} == {0, 1, 2, 3}
