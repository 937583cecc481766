"""Which audio without a transcript `kws init` finds, and which of it a build listens to."""

import shutil
from types import SimpleNamespace

import pytest
import soundfile

from babel_recipes.config.schema import load_config
from babel_recipes.data import untranscribed
from babel_recipes.data.loading import load_data, on_every_channel
from babel_recipes.recipes import semisupervised
from babel_recipes.recipes.best import BestTraining
from babel_recipes.recipes.standard import StandardTraining
from kws.corpus.blocks import find_recordings
from kws.corpus.corpus import Corpus, Recording, Utterance, whole_recordings
from kws.corpus.split import without_overlap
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
    initialised(corpus)
    config = load_config(corpus.parent / "lang.toml", settings)
    training = SimpleNamespace(config=config, data=load_data(config), skipped=[])
    return [
        each.path.name for each in semisupervised.untranscribed_recordings(training, recipe.SELF_TRAINS)
    ], training.skipped


def test_a_folder_that_is_named_for_it_is_learnt_from_once_it_outlasts_the_transcripts(stories):
    sound(stories / "untranscribed/c.wav", 3, seed=2)
    sound(stories / "uncut session.wav", 9, seed=4)
    assert not initialised(stories)[0].audio and not listened_to(stories)[0]
    sound(stories / "untranscribed/later/d.wav", 3, seed=3)
    settings, shown = initialised(stories)
    assert settings.audio == (stories / "untranscribed",) and settings.hours is None and "more audio" in shown
    assert listened_to(stories)[0] == ["c.wav", "d.wav"]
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


def test_a_transcribed_recording_in_another_form_is_not_untranscribed(stories):
    (more := stories.parent / "more").mkdir()
    samples, rate = soundfile.read(stories / "a.wav")
    soundfile.write(more / "a.flac", samples, rate)
    soundfile.write(more / "A.wav", samples.repeat(2), 2 * rate)
    shutil.copyfile(stories / "b.wav", more / "b (1).wav")
    sound(more / "b.wav", 5, seed=2)
    names, skipped = listened_to(stories, f"semisupervised.audio={more}")
    assert names == ["b.wav"] and sum("repeats" in each.reason for each in skipped) == 3


def test_stereo_is_heard_once_and_no_channel_of_the_development_speech_is(stories):
    for name, seed in ("stories/a", 0), ("stories/b", 1), ("stories/new", 2), ("dev/c", 3):
        sound(path := stories.parent / f"{name}.wav", 3, seed=seed)
        soundfile.write(path, soundfile.read(path)[0][:, None] * [1, 0.5], 8000)
    shutil.copyfile(stories / "a.eaf", stories.parent / "dev/c.eaf")
    settings = f"corpus.dev={stories.parent / 'dev'}", f"semisupervised.audio={stories.parent}"
    assert listened_to(stories, *settings)[0] == ["a.wav", "b.wav", "new.wav"]
    data = load_data(load_config(stories.parent / "lang.toml", settings))
    found = find_recordings([stories / "a.wav"])
    assert not without_overlap(whole_recordings(found), on_every_channel(data.train, found)).utterances


def test_an_archive_is_limited_and_files_with_no_transcript_are_listened_to_first(stories, monkeypatch):
    for number in range(12):
        sound(stories / f"unlabelled/{number:02d}.wav", 1, seed=2 + number)
    monkeypatch.setattr(untranscribed, "_LEAST_HOURS", 0.002)
    monkeypatch.setattr(untranscribed, "_TIMES_THE_TRANSCRIBED", 0)
    assert initialised(stories)[0].hours == 0.002
    names, _ = listened_to(stories, f"semisupervised.audio={stories}", "semisupervised.hours=0.0005")
    assert len(names) == 4 and not {"a.wav", "b.wav"} & set(names) and max(names) > "03.wav"


def test_the_app_does_not_overrule_a_config_that_forbids_it(stories):
    initialised(stories)
    allowed, forbidden = (
        load_config(stories.parent / "lang.toml", each) for each in ([], ["semisupervised.enabled=false"])
    )
    assert untranscribed.learning_from(allowed, [stories], 7200).semisupervised.hours == 6
    assert untranscribed.learning_from(forbidden, [stories], 7200) is forbidden


def test_a_limit_keeps_whole_voices_from_all_over(tmp_path):
    recording = Recording("radio", tmp_path / "radio.wav", 1, 16000, 400)
    speech = Corpus(tuple(Utterance(str(n), recording, n, n + 1, f"voice{n // 4}", "") for n in range(400)))
    kept = untranscribed.some_voices(speech, 100)
    assert (kept.seconds, len(kept.speakers)) == (100, 25)
    assert {int(u.start // 100) for u in kept.utterances} == {0, 1, 2, 3}
