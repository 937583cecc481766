"""`kws select` and `kws domains`, on buzzing voices in three planted conditions."""

import csv
import shutil

import numpy as np
import pytest
import scipy.signal
import soundfile

from kws.augment.conditions import Condition
from kws.augment.effects import perturbed
from kws.corpus.detect import read_corpus
from tests.babel_recipes.command_line import kws

RATE, SECONDS = 16000, 12
CONDITIONS = {"clean": Condition(snr=50), "phone": Condition("telephone", 50), "=noisy": Condition(snr=5)}
TEXTS = ['-ka "so" he said', "=1+1\\", "nan"]


def write_voice(path, condition, seed):
    rng, syllables = np.random.default_rng(seed), []
    for _ in range(4 * SECONDS):
        buzz = scipy.signal.sawtooth(2 * np.pi * rng.uniform(100, 220) * np.arange(RATE // 4) / RATE)
        formant = scipy.signal.iirpeak(rng.uniform(400, 2500), 4, RATE)
        syllables.append(scipy.signal.lfilter(*formant, buzz) * np.hanning(len(buzz)) * (rng.random() > 0.3))
    noise = rng.normal(size=RATE).astype(np.float32)
    path.parent.mkdir(exist_ok=True)
    soundfile.write(path, perturbed(np.concatenate(syllables, dtype=np.float32), condition, noise, rng), RATE)


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    folder, rows = tmp_path_factory.mktemp("archive"), [["audio", "start", "end", "speaker", "text"]]
    for number, (name, condition) in enumerate(list(CONDITIONS.items()) * 4):
        write_voice(folder / f"audio/{name}{number // 3}.wav", condition, number)
        rows += [
            [f"audio/{name}{number // 3}.wav", 4 * n, 4 * n + 4, name, text] for n, text in enumerate(TEXTS)
        ]
    with (folder / "train.csv").open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    write_voice(folder.parent / "target/new.wav", CONDITIONS["=noisy"], 99)
    return folder


def table(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines(), delimiter="\t"))


def test_the_selection_is_like_the_target_and_reads_back_unchanged(archive, tmp_path):
    arguments = "select", archive, "--like", archive.parent / "target", "-o", tmp_path, "--jobs", 1
    kws(*arguments, "--hours", 41 / 3600)
    chosen = read_corpus(tmp_path).utterances
    assert len(chosen) == 10 and {u.speaker for u in chosen} == {"=noisy"}
    assert set(chosen) < set(read_corpus(archive).utterances) and {u.text for u in chosen} == set(TEXTS)
    assert not any(
        row[name][0] in "=-" for row in table(tmp_path / "train.tsv") for name in ("text", "speaker")
    )
    kws(*arguments)
    speakers = [u.speaker for u in read_corpus(tmp_path).utterances]
    assert speakers.count("=noisy") == len(speakers) == 12


def test_neither_the_target_nor_a_development_set_is_selected(archive, tmp_path):
    pool = shutil.copytree(archive, tmp_path / "pool")
    (pool / "dev.csv").write_text("audio,text\naudio/=noisy1.wav,a\n")
    (pool / "test-other.csv").write_text("audio,text\naudio/clean1.wav,a\n")
    (pool / "train.csv").rename(pool / "radio.csv")
    like = "--like", archive / "audio/=noisy0.wav"
    printed = kws("select", pool, *like, "--hours", 1, "-o", tmp_path / "out", "--jobs", 1)
    names = {recording.name for recording in read_corpus(tmp_path / "out").recordings}
    assert (
        len(names) == 9
        and names.isdisjoint({"=noisy0", "=noisy1", "clean1"})
        and "items left out: 11" in printed.err
    )


@pytest.mark.parametrize(
    ("more", "advice"),
    [
        (("--hours", 0), "above 0"),
        (("--hours", 1e-5), "raise --hours"),
        (("--like", "nowhere"), "does not exist"),
    ],
)
def test_a_selection_that_cannot_be_made_is_refused(archive, tmp_path, more, advice):
    arguments = "select", archive, "--like", archive.parent / "target", "--jobs", 1, "-o"
    assert advice in kws(*arguments, tmp_path, *more, status=2).err and not list(tmp_path.iterdir())
    (tmp_path / "train.tsv").write_text("mine")
    assert "train.tsv" in kws(*arguments, tmp_path, status=2).err


def test_each_condition_is_a_domain_and_a_broken_file_is_named(archive, tmp_path, page):
    (broken := tmp_path / "<img src=x>.wav").write_bytes(b"RIFF")
    shutil.copy(archive / "audio/clean0.wav", tmp_path / "clean<img src=x>.wav")
    audio = archive / "audio", tmp_path
    printed = kws("domains", *audio, "--domains", 3, "-o", tmp_path / "map", "--jobs", 1)
    found = {(row["file"][:5], row["domain"]) for row in table(tmp_path / "map/domains.tsv")}
    assert len(found) == len({domain for _, domain in found}) == 3 and broken.name in printed.err
    assert len(printed.out.splitlines()) == 4
    page.goto((tmp_path / "map/domains.html").as_uri())
    assert page.locator(".strips tr").count() == 13 and not page.locator("img").count()


def test_labels_are_learnt_judged_and_guessed(archive, tmp_path):
    rows = [f"{name}{n}.wav;{name}" for name in CONDITIONS for n in range(3)]
    (tmp_path / "genres.csv").write_text("\n".join(["File;Genre", *rows, "lost;clean"]))
    words = (f"{name}{n} 1 0 1 {name}{k}" for name in CONDITIONS for n in range(4) for k in range(5))
    (tmp_path / "words.ctm").write_text("\n".join(words))
    given = "--labels", tmp_path / "genres.csv", "--transcripts", tmp_path / "words.ctm"
    printed = kws("domains", archive / "audio", *given, "-o", tmp_path, "--jobs", 1)
    found = table(tmp_path / "domains.tsv")
    assert (
        all(row["guess"] == row["file"][:-1] for row in found) and sum(not row["label"] for row in found) == 3
    )
    assert "9 labelled recordings" in printed.out and "topics 100.0%, all 100.0%" in printed.out
    assert "genres.csv:11" in printed.err


def test_a_group_is_never_judged_by_a_machine_that_has_heard_it(archive, tmp_path):
    rows = [f"{name}{n},{name},{name}" for name in CONDITIONS for n in range(4)]
    (tmp_path / "labels.csv").write_text("\n".join(["file,label,speaker", *rows]))
    given = "--labels", tmp_path / "labels.csv", "--domains", 3
    assert "all 0.0%" in kws("domains", archive / "audio", *given, "-o", tmp_path, "--jobs", 1).out


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("clean0 a\nphone0 A\n", "fewer than two"),
        ("clean0 a\nclean0.wav b\n", ":2: labels"),
        ("file,speaker\nclean0,ann\nphone0,bob\n", "no header"),
    ],
)
def test_bad_labels_are_refused(archive, tmp_path, text, advice):
    (tmp_path / "labels").write_text(text)
    assert advice in kws("domains", archive, "--labels", tmp_path / "labels", "-o", tmp_path, status=2).err
