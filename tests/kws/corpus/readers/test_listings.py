import csv
import gzip
import json
from collections import defaultdict

import pytest

from kws.base.errors import InputError
from kws.corpus.detect import detect, read_corpus
from kws.corpus.kaldi_writer import write_kaldi
from kws.corpus.layouts import read_set
from tests.kws.corpus.readers.test_readers import skips, spans
from tests.kws.corpus.writers import eaf, textgrid


def jsonl(*rows):
    return "".join(json.dumps(row) + "\n" for row in rows)


def recording(name, source, kind="file", channels=(0,), **more):
    return {"id": name, "sources": [{"type": kind, "channels": channels, "source": source}], **more}


def supervision(name, start, duration, text, **more):
    return {
        "id": f"{name}-{text}",
        "recording_id": name,
        "start": start,
        "duration": duration,
        "text": text,
        **more,
    }


def test_an4_is_the_same_in_every_layout(shared, make):
    with (shared / "corpora/an4/dev.tsv").open() as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    names = sorted({row["speaker"] for row in rows})[:3]
    items = [
        (r["speaker"], float(r["start"]), float(r["end"]), r["text"]) for r in rows if r["speaker"] in names
    ]
    files = defaultdict(str, {"csv/all.csv": "My corpus\n\nSentence;End (s);Speaker ID;Begin;File\n"})
    files["tsv/all.tsv"] = "audio\tstart\tend\tspeaker\ttext\n"
    for n, (name, start, end, text) in enumerate(items):
        audio, length = f"audio/{name}.opus", end - start
        files["tsv/all.tsv"] += f"{audio}\t{start}\t{end}\t{name}\t{text}\n"
        files["csv/all.csv"] += f"{text};{end};{name};{start};".replace(".", ",") + f"{name}\n"
        row = {"audio_filepath": audio, "offset": start, "duration": length, "text": text, "spk": name}
        files["jsonl/all.jsonl"] += jsonl(row)
        files["stm/all.stm"] += f"{name} 1 {name} {start} {end} <o,f0,male> {text}\n"
        files[f"labels/{name}.txt"] += f"{start}\t{end}\t{text}\n"
        files["kaldi/segments"] += f"u{n} {name} {start} {end}\n"
        files["kaldi/text"] += f"u{n} {text}\n"
        files[f"babel/transcription/{name}.txt"] += f"[{start}]\n{text}\n[{end}]\n"
        said = supervision(name, start, length, text, speaker=name)
        files["lhotse/supervisions.jsonl"] += jsonl(said)
        cut = {"start": start, "supervisions": [said | {"start": 0}], "recording": recording(name, audio)}
        files["cuts/cuts.jsonl"] += jsonl(cut)
    for name in names:
        tier = {name: [item[1:] for item in items if item[0] == name]}
        files["kaldi/wav.scp"] += f"{name} audio/{name}.opus\n"
        files["lhotse/recordings.jsonl"] += jsonl(recording(name, f"/elsewhere/audio/{name}.opus"))
        files[f"elan/{name}.eaf"] = eaf(tier, f"file:///elsewhere/{name}.opus")
        files[f"long/{name}.TextGrid"], files[f"short/{name}.TextGrid"] = (
            textgrid(tier),
            textgrid(tier, False),
        )
    root = make(files)
    folders = sorted(root.iterdir())
    for folder in folders:
        (folder / "audio").mkdir()
        for name in names:
            (folder / f"audio/{name}.opus").symlink_to(shared / f"corpora/an4/audio/{name}.opus")
    write_kaldi(read_corpus(root / "elan"), root / "written")
    expected = [(name, 1, start, end, name, text) for name, start, end, text in items]
    for folder in (*folders, root / "written"):
        corpus = read_set(detect(folder).train)
        assert (folder.name, spans(corpus), corpus.skipped) == (folder.name, expected, ())


def test_clips_are_the_same_in_common_voice_and_beside_their_text(make):
    header, rows = "client_id\tpath\tsentence_id\tsentence\tup_votes\tsegment\n", {}
    for name, speaker, text in [("a", "ann", '"Go," she said'), ("b", "bo", "NA"), ("c", "cy", "null")]:
        make(
            {f"cv/xx/clips/{name}.mp3": 1, f"own/{speaker}/{name}.mp3": 1, f"own/{speaker}/{name}.lab": text}
        )
        rows[name] = f"{speaker}\t{name}.mp3\t7f\t{text}\t2\t\n"
    tables = {"train": "ab", "dev": "c", "validated": "abc", "invalidated": "", "other": ""}
    root = make({f"cv/xx/{name}.tsv": header + "".join(map(rows.get, said)) for name, said in tables.items()})
    make({"cv/xx/invalidated.tsv": header + "di\ta.mp3\t7f\twrong\t0\t\n"})
    assert (detect(root / "cv").train.name, detect(root / "cv").dev.name) == ("train.tsv", "dev.tsv")
    assert sorted(spans(read_corpus(root / "cv"))) == spans(read_corpus(root / "own"))
    make({"cv/xx/train.tsv": header, "cv/xx/dev.tsv": header})
    assert (detect(root / "cv").train.name, detect(root / "cv").dev) == ("validated.tsv", None)


def test_words_that_look_like_no_value_are_words(make):
    lines = '{"audio": {"path": "a.wav"}, "text": NaN, "end_ms": 500}\n# a note\n'
    lines += '{"text": "e\\u0301", "audio": "a.wav", "start": 1}\n{"audio": "a.wav", "text": null}\n'
    root = make(
        {"a.wav": 2, "t.jsonl": lines, "t.csv": "audio,start,end,speaker,text\na.wav,NA,NA,NA,null\n"}
    )
    corpus = read_set(root / "t.jsonl")
    assert [(u.start, u.end, u.text) for u in corpus.utterances] == [(0, 0.5, "NaN"), (1, 2, "é")]
    assert skips(corpus) == [("t.jsonl", 4)]
    assert spans(read_set(root / "t.csv")) == [("a", 1, 0, 2, "NA", "null")]
    with pytest.raises(InputError, match=r"t\.jsonl:5: is not JSON"):
        read_set(make({"t.jsonl": lines + '{"audio": '}) / "t.jsonl")


def test_lhotse_sources_and_sets(make):
    root = make({"download/call.sph": 3}, channels=2)
    recordings = [
        recording("both", "download/call.sph", channels=[0, 1]),
        recording("piped", "sph2pipe -f wav -p -c 2 download/call.sph", "command"),
        recording("fast", "download/call.sph", transforms=[{"name": "Speed", "kwargs": {"factor": 1.1}}]),
        recording("remote", "bucket/call.sph", "url"),
    ]
    said = [supervision("both", 0, 1, "a", channel=1), supervision("piped", 1, 1, "b")]
    said += [supervision(name, 2, 1, "c") for name in ("fast", "remote", "unlisted")]
    (root / "manifests").mkdir()
    for part in ("train", "dev"):
        for kind, rows in {"recordings": recordings, "supervisions": said}.items():
            (root / f"manifests/x_{kind}_{part}.jsonl.gz").write_bytes(gzip.compress(jsonl(*rows).encode()))
    found = detect(root)
    assert (found.layout, found.dev.name) == ("lhotse", "x_supervisions_dev.jsonl.gz")
    corpus = read_set(found.train)
    assert [(u.recording.channel, u.start, u.text) for u in corpus.utterances] == [(2, 0, "a"), (2, 1, "b")]
    assert [item.line for item in corpus.skipped] == [3, 4, 5]

    windows = [
        {"start": t, "recording": recordings[0], "supervisions": [said[0] | {"start": 1 - t}]}
        for t in (0, 1.5)
    ]
    corpus = read_set(
        make({"cuts.jsonl": jsonl({"tracks": [{"cut": windows[0]}]}, windows[1])}) / "cuts.jsonl"
    )
    assert ([(u.start, u.end) for u in corpus.utterances], corpus.skipped) == ([(1, 2)], ())


def test_a_command_in_a_manifest_is_never_run(make, tmp_path):
    source = recording("a", f"touch {tmp_path}/ran", "command")
    make(
        {
            "cuts.jsonl": jsonl(
                {"start": 0, "recording": source, "supervisions": [supervision("a", 0, 1, "a")]}
            )
        }
    )
    with pytest.raises(InputError, match=r"cuts\.jsonl:1: "):
        read_corpus(tmp_path)
    assert not (tmp_path / "ran").exists()


def test_stm(make):
    make({"sph/my call.sph": 4}, channels=2)
    lines = [
        ";; a comment",
        "my%20call B bo 0 1 <unk> { colour / color } { @ / uh } red",
        "my%20call A inter_segment_gap 1 2 <o,,unknown>",
        "my%20call A ann 2 3 <o> IGNORE_TIME_SEGMENT_IN_SCORING",
        "gone A ann 0 1 a",
    ]
    root = make({"stm/one.stm": "\n".join(lines), "stm/two.stm": "my%20call 1 ann 3 4 <O,F> blue"})
    for given in (root, root / "stm"):
        corpus = read_set(detect(given).train)
        assert spans(corpus) == [
            ("my call", 2, 0, 1, "bo", "<unk> colour red"),
            ("my call", 1, 3, 4, "ann", "blue"),
        ]
        assert skips(corpus) == [("one.stm", 5)]


def test_a_written_kaldi_folder_reads_back_and_is_sorted(make):
    make({"x/my call.wav": 2, "y/my call.sph": 2, "R&B; мако.flac": 2, "it's.ogg": 2}, channels=2)
    rows = ["x/my call.wav,2,a b,", "y/my call.sph,2,a,0.1234567", "R&B; мако.flac,2,a-b,", "it's.ogg,2,a,"]
    root = make(
        {
            "é 1.wav": 1,
            "t.csv": "audio,channel,speaker,start,text\n" + ",nan\n".join([*rows, "é 1.wav,1,,,x"]),
        }
    )
    corpus = read_corpus(root / "t.csv")
    write_kaldi(corpus, root / "out")
    back = read_corpus(root / "out")
    assert (sorted(spans(back)), set(back.recordings)) == (sorted(spans(corpus)), set(corpus.recordings))
    assert len(back.utterances) == 5
    pairs = [line.split() for line in (root / "out/utt2spk").read_text().splitlines()]
    assert pairs == sorted(pairs) == sorted(pairs, key=lambda pair: pair[::-1])
    with pytest.raises(InputError, match="is not an empty folder"):
        write_kaldi(corpus, root / "x")
