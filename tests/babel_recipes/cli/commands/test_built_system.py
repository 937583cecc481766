"""The commands that use a finished system, and the Python interface to them."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

import kws as api
from babel_recipes.build.multilingual import donor_config
from babel_recipes.data.loading import read_train
from kws.audio.files import read_audio
from kws.formats.terms import read_terms
from kws.io.store import folder_digests
from tests.babel_recipes.command_line import kws, results, share_found, timed_words


def hits(index, tour, path):
    kws("search", index, "--terms", tour.references[2], "-o", path)
    return json.loads(path.read_text())["hits"]


def scored(tour, hit_list):
    ecf, rttm, terms = tour.references
    return json.loads(
        kws("score", "--ecf", ecf, "--rttm", rttm, "--terms", terms, "--hits", hit_list, "--json").out
    )


def test_unsegmented_audio_is_searched_about_as_well_as_the_build_says(tour):
    scores, final = scored(tour, tour / "hits.kwslist.xml"), results(tour / "work")["systems"]["final"]
    assert (scores["terms"], scores["targets"]) == (final["terms"], final["targets"])
    found = api.Index.open(tour / "index").search_terms(tour.references[2])
    assert api.score(*tour.references, found).atwv == pytest.approx(scores["atwv"])
    with pytest.raises(TypeError, match="search_terms"):
        api.score(*tour.references, [hit for result in found for hit in result.hits])
    assert scores["stwv"] == pytest.approx(final["stwv"], abs=0.1)
    assert scores["correct"] > 3 * scores["false_alarms"] and scores["correct"] > 0.3 * scores["targets"]


def test_a_fast_index_finds_nearly_as_much(tour, graphemic, tmp_path):
    whole = scored(tour, tour / "hits.kwslist.xml")
    for name, system in ("networks", tour / "work/system"), ("gmm", graphemic / "system"):
        kws("index", system, *tour.calls, "-o", tmp_path / name, "--fast", "--jobs", 1)
        hits(tmp_path / name, tour, tmp_path / f"{name}.json")
        fast = scored(tour, tmp_path / f"{name}.json")
        assert fast["correct"] > 0.6 * whole["correct"] and fast["correct"] > 2 * fast["false_alarms"]


def test_an_unknown_word_is_pronounced_and_found(tour):
    unknown = [term for term in read_terms(tour.references[2]) if term.attributes["Vocabulary"] == "OOV"]
    results = api.Index.open(tour / "index").search_terms(unknown)
    assert all(result.unknown_words and not result.unsearchable for result in results)
    assert api.score(*tour.references, results).by_attribute["Vocabulary"]["OOV"].atwv > 0.2
    assert "guessed" in kws("g2p", tour / "work/system", results[0].unknown_words[0]).out


def test_recall_can_be_traded_for_noise(tour):
    def found(*flags):
        return json.loads(kws("search", tour / "index", "--terms", tour.references[2], "--json", *flags).out)[
            "hits"
        ]

    usual, eager = found(), found("--false-alarm-cost", 10, "--min-probability", 0.2)
    likely = [hit for hit in usual if hit["probability"] >= 0.2]
    assert [hit["probability"] for hit in eager] == [hit["probability"] for hit in likely] and len(
        likely
    ) < len(usual)
    assert sum(hit["decision"] for hit in eager) > sum(hit["decision"] for hit in likely)
    for flag in "--min-probability", "--false-alarm-cost":
        assert "not -1" in kws("search", tour / "index", "a", flag, -1, status=2).err


def test_a_moved_system_adds_to_an_index_with_no_duplicates(tour, tmp_path):
    system, index = shutil.copytree(tour / "work/system", tmp_path / "elsewhere"), tmp_path / "index"
    assert not any(bytes(tour.folder) in path.read_bytes() for path in system.rglob("*") if path.is_file())
    for audio in tour.calls[:2], tour.calls[1:], tour.calls:
        printed = kws("index", system, *audio, "-o", index, "--jobs", 1)
    assert f"{len(tour.calls)} recordings" in printed.out
    expected = hits(tour / "index", tour, tmp_path / "expected.json")
    assert expected and hits(index, tour, tmp_path / "found.json") == expected


def test_a_lone_block_takes_the_spare_cores_and_gives_the_same(tour, tmp_path):
    system, call = api.System.load(tour / "work"), tour.calls[0]
    assert system.transcribe(call, jobs=3) == system.transcribe(call, jobs=1)
    for jobs in 1, 3:
        system.index(call, tmp_path / str(jobs), jobs=jobs)
    assert folder_digests(tmp_path / "1") == folder_digests(tmp_path / "3")


def test_transcripts_have_the_synthesisers_words_and_times(tour, tmp_path):
    kws("transcribe", tour / "work/system", *tour.calls, "-o", tmp_path / "out.ctm", "--jobs", 1)
    words = timed_words((tmp_path / "out.ctm").read_text())
    assert share_found(tour.spoken(), words, 0.1) > 0.6
    sure, unsure = ([w for w in words if (w.confidence > 0.9) == side] for side in (True, False))
    assert share_found(sure, tour.spoken(), 0.2) > share_found(unsure, tour.spoken(), 0.2)


def test_alignments_have_the_synthesisers_times(tour, tmp_path):
    kws("align", tour / "work/system", tour / "pack/conversational/dev", "-o", tmp_path, "--jobs", 1)
    words = timed_words((tmp_path / "words.ctm").read_text())
    assert share_found(tour.spoken(), words, 0.1) > 0.75


def test_empty_silent_and_very_short_audio_hold_no_words(tour, tmp_path):
    audio, noise = tmp_path / "audio", np.random.default_rng(0).normal(0, 0.01, 400)
    audio.mkdir()
    sounds = {"empty": noise[:0], "sample": noise[:1], "frame": noise[:80], "short": noise}
    for name, samples in (sounds | {"silent": np.zeros(24000)}).items():
        soundfile.write(audio / f"{name}.wav", samples, 8000)
    assert kws("transcribe", tour / "work/system", audio, "--jobs", 1).out == ""
    assert (
        "4 recordings" in kws("index", tour / "work/system", audio, "-o", tmp_path / "index", "--jobs", 1).out
    )
    assert hits(tmp_path / "index", tour, tmp_path / "hits.json") == []

    for kind in ("npy", "ark"):
        kws("extractor", "apply", tour / "extractor", audio, "-o", tmp_path / kind, "--format", kind, "-j", 1)
    features = {path.stem: np.load(path) for path in (tmp_path / "npy").iterdir()}
    assert (len(features["empty"]), len(features["silent"])) == (0, 300)
    assert all(np.isfinite(matrix).all() for matrix in features.values())


def test_one_word_is_found_in_its_channel_at_another_sample_rate(tour, tmp_path):
    word = max(tour.spoken(tour.calls[0].stem)[:10], key=lambda word: word.end - word.start)
    samples = read_audio(tour.calls[0], 44100, 1, word.start - 0.05, word.end + 0.05)
    soundfile.write(tmp_path / "word.flac", np.column_stack([0 * samples, samples]), 44100)
    words = timed_words(kws("transcribe", tour / "work/system", tmp_path / "word.flac", "--jobs", 1).out)
    assert {(w.file, w.channel) for w in words} == {("word", 2)}
    assert words[-1].end <= len(samples) / 44100 + 0.01


def test_speech_too_short_for_its_words_is_listed_by_align(tour, tmp_path):
    word = tour.commonest_word(tour.calls[0].stem)
    (tmp_path / "a.tsv").write_text(f"audio\tstart\tend\ttext\n{tour.calls[0]}\t1\t1.2\t{f'{word} ' * 9}\n")
    kws("align", tour / "work/system", tmp_path / "a.tsv", "-o", tmp_path, "--jobs", 1)
    assert not (tmp_path / "words.ctm").read_text() and "too short" in (tmp_path / "skipped.txt").read_text()


def test_a_phonemic_and_a_graphemic_system_fuse(tour, graphemic, tmp_path):
    systems, fused = (tour / "work/system", graphemic / "system"), tmp_path / "fused"
    _, *rows = kws("fuse", *systems, "-o", fused, "--jobs", 1).out.splitlines()
    wer = {name: float(rate) for name, rate, *_ in map(str.split, rows)}
    assert list(wer) == [*map(str, systems), "fused", "final"]
    assert wer[str(systems[0])] == pytest.approx(results(tour / "work")["systems"]["final"]["wer"], abs=0.06)
    assert wer["fused"] <= min(wer.values()) + 3

    shutil.rmtree(tmp_path / "fused.work")
    call = tour.calls[0]
    assert share_found(tour.spoken(call.stem), timed_words(kws("transcribe", fused, call).out), 0.1) > 0.5
    kws("index", fused, call, "-o", tmp_path / "index")
    assert call.stem in kws("search", tmp_path / "index", tour.commonest_word(call.stem)).out


def test_systems_away_from_their_configs_fuse_with_equal_shares(tour, graphemic, tmp_path):
    moved = shutil.copytree(graphemic / "system", tmp_path / "moved")
    printed = kws("fuse", moved, tour / "work", "-o", tmp_path / "fused", "--jobs", 1)
    assert "equal shares" in printed.err and not printed.out
    words = timed_words(kws("transcribe", tmp_path / "fused", tour.calls[0]).out)
    assert share_found(tour.spoken(tour.calls[0].stem), words, 0.1) > 0.5


def test_the_extractor_writes_the_same_features_in_both_formats(tour, tmp_path):
    calls = tour.calls[:2]
    for kind in ("npy", "ark"):
        kws("extractor", "apply", tour / "extractor", *calls, "-o", tmp_path, "--format", kind, "--jobs", 1)
    archive, index = (tmp_path / "feats.ark").read_bytes(), (tmp_path / "feats.scp").read_text().splitlines()
    for call, line in zip(calls, index, strict=True):
        matrix = np.load(tmp_path / f"{call.stem}.npy")
        assert len(matrix) == pytest.approx(100 * soundfile.info(call).duration, abs=1)
        assert matrix.dtype == np.float32 and (matrix.std(0) > 0.01).all()
        first = int(line.rpartition(":")[2]) + len(b"\0BFM \4rows\4cols")
        assert line.startswith(f"{call.stem} ") and archive[first : first + matrix.nbytes] == matrix.tobytes()


def test_a_corpus_is_a_donor_with_no_config_and_takes_settings(tour, monkeypatch):
    monkeypatch.chdir(tour.folder)
    before = folder_digests(tour / "donor")
    config = donor_config(Path("donor"), ["nnet.train.epochs=2", "lm.arpa=demo.toml"])
    assert config.lm.arpa.samefile(tour / "demo.toml")
    assert (config.sbn.targets, config.nnet.train.epochs) == ("phones", 2)
    assert read_train(config).seconds == read_train(donor_config(tour / "donor.toml", [])).seconds
    assert folder_digests(tour / "donor") == before


def test_two_donors_of_different_sample_rates_train_one_extractor(tour, tmp_path):
    wide = f'[corpus]\ntrain = "{tour / "donor"}"\n[features]\nsample_rate = 16000\n'
    (tmp_path / "wide.toml").write_text(wide)
    cache = shutil.copytree(tour / "extractor.work", tmp_path / "cache")
    settings = "--set vad.kind=simple --set augment.speeds=[] --set sbn.width=32 --set sbn.train.epochs=2"
    settings += " --set nnet.width=32 --set nnet.train.epochs=1"
    arguments = ("extractor", "train", tour / "donor.toml", tmp_path / "wide.toml", *settings.split())
    arguments += ("-o", tmp_path / "extractor", "--work", cache, "--jobs", 1)
    assert "sbn.blocks" in kws(*arguments).stages_run()
    with_blocks = folder_digests(tmp_path / "extractor")
    assert kws(*arguments, "--softmax", "one").stages_run() == {"sbn", "dnn", "extractor"}
    assert folder_digests(tmp_path / "extractor") != with_blocks
    donors = json.loads((tmp_path / "extractor/extractor.json").read_text())["donors"]
    assert [donor["name"] for donor in donors] == ["donor", "wide"]
    like = "--like", tour.calls[0], "--hours", 0.6 * donors[0]["hours"]
    assert "Selected of donor" in kws(*arguments[:3], *arguments[4:], *like).err
    (chosen,) = json.loads((tmp_path / "extractor/extractor.json").read_text())["donors"]
    assert 0 < chosen["hours"] < donors[0]["hours"]


@pytest.mark.parametrize(
    ("command", "advice"),
    [
        ("index system broken.wav -o index", "broken.wav"),
        ("index system call.sph nowhere.wav -o index", "nowhere.wav"),
        ("index system call.sph -o mine", "mine"),
        ("index mine call.sph -o index", "is not a kws system"),
        ("index damaged call.sph -o index", "dnn.safetensors: is damaged"),
        ("index graphemic call.sph -o index", "system"),
        ("search system word", "is not a kws index"),
        ("transcribe system broken.wav -o words.ctm", "broken.wav"),
        ("transcribe system mine -o words.ctm", "mine"),
        ("transcribe system call.sph -o mine", "mine"),
        ("align system mine -o .", "mine"),
        ("fuse system -o graphemic", "at least two"),
        ("fuse system graphemic -o mine", "is not a kws system"),
        ("fuse system damaged -o graphemic", "is damaged"),
        ("extractor apply system call.sph -o mine", "is not a kws extractor"),
        ("extractor apply extractor broken.wav -o mine", "broken.wav"),
        ("extractor apply extractor call.sph -o words.ctm", "words.ctm"),
        ("extractor train words.ctm -o extractor", "is not a TOML config"),
        ("extractor train donor.toml -o mine", "is not a kws extractor"),
    ],
)
def test_bad_input_changes_nothing(tour, graphemic, tmp_path, monkeypatch, command, advice):
    monkeypatch.chdir(tmp_path)
    for name in ("work/system", "index", "extractor"):
        shutil.copytree(tour / name, (tour / name).name)
    shutil.copytree(graphemic / "system", "graphemic")
    next(shutil.copytree(tour / "work/system", tmp_path / "damaged").rglob("dnn.safetensors")).write_text("?")
    shutil.copy(tour.calls[0], "call.sph")
    (tmp_path / "donor.toml").write_text(f'[corpus]\ntrain = "{tour / "donor"}"\n')
    (tmp_path / "mine").mkdir()
    for name in ("broken.wav", "words.ctm", "mine/notes.txt"):
        (tmp_path / name).write_text("call 1 0.000 0.500 earlier 1.000\n")
    before = folder_digests(tmp_path)
    printed = kws(*command.split(), status=2)
    assert advice in printed.err.partition("error: ")[2] and not printed.out
    assert folder_digests(tmp_path) == before


def test_the_python_interface_gives_what_the_commands_do(tour, tmp_path):
    assert all(getattr(api, name).__name__ == name for name in api.__all__)
    system, call = api.System.load(str(tour / "work/system")), tour.calls[0]
    words, word = system.transcribe(str(call)), tour.commonest_word(call.stem)
    assert all(isinstance(each, api.TimedWord) for each in words)
    assert share_found(timed_words(kws("transcribe", tour / "work/system", call).out), words, 0.001) == 1

    found = system.index([call], tmp_path / "index", jobs=1).search(word)
    index = api.Index.open(tour / "index")
    assert isinstance(found[0], api.Hit)
    assert {hit.start for hit in found} == {hit.start for hit in index.search(word) if hit.file == call.stem}
    with pytest.raises(api.UnsearchableTerm):
        index.search("слово")
    with pytest.raises(api.InputError):
        api.System.load(tmp_path)

    scores = api.score(*tour.references, tour / "hits.kwslist.xml")
    assert isinstance(scores, api.Scores) and scores.atwv == scored(tour, tour / "hits.kwslist.xml")["atwv"]


def test_searching_imports_nothing_slow(tour):
    word = tour.commonest_word(tour.calls[0].stem)
    command = [sys.executable, "-X", "importtime", "-m", "babel_recipes", "search", tour / "index", word]
    finished = subprocess.run(command, capture_output=True, text=True, check=True)
    modules = {line.rpartition("|")[2].strip() for line in finished.stderr.splitlines()}
    assert word in finished.stdout and "kws.index.index" in modules
    assert not modules & {"numba", "torch", "scipy", "pandas", "pynini", "soundfile"}
