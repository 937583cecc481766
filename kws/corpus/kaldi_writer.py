"""Writing a corpus as a Kaldi data folder, which Kaldi's checks accept and `read_kaldi` reads back."""

import shlex
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

from kws.audio.files import audio_info
from kws.base.errors import InputError
from kws.corpus.corpus import Corpus, Recording, Utterance
from kws.corpus.readers.collector import distinct_ids, label_of
from kws.formats.wav_scp import audio_source
from kws.io.atomic import check_vacant, new_folder
from kws.io.fields import legible, one_field, side


def write_kaldi(corpus: Corpus, folder: Path) -> None:
    """Write a corpus into a new or empty folder. Its audio stays in place, listed by absolute path."""
    check_vacant(folder)
    names = dict(
        zip(corpus.recordings, distinct_ids(one_field(label_of(r)) for r in corpus.recordings), strict=True)
    )
    files: dict[str, dict[str, str]] = defaultdict(dict)
    for recording, name in names.items():
        files["wav.scp"][name] = _entry(recording)
        files["reco2file_and_channel"][name] = f"{one_field(recording.name)} {side(recording.channel)}"
        files["reco2dur"][name] = repr(recording.seconds)
    spoken = defaultdict(list)
    for name, u in zip(_utterance_ids(corpus.utterances), corpus.utterances, strict=True):
        files["text"][name] = u.text
        files["segments"][name] = f"{names[u.recording]} {u.start!r} {u.end!r}"
        files["utt2spk"][name] = one_field(u.speaker)
        spoken[one_field(u.speaker)].append(name)
    files["spk2utt"] = {speaker: " ".join(sorted(ids)) for speaker, ids in spoken.items()}
    with new_folder(folder) as draft:
        for name, entries in files.items():
            lines = (f"{key} {value}\n" for key, value in sorted(entries.items()))
            (draft / name).write_bytes("".join(lines).encode())


def _utterance_ids(utterances: Sequence[Utterance]) -> list[str]:
    """Make ids that sort as their speakers do, as Kaldi needs. Nothing in a name sorts before "!"."""
    speakers = [one_field(u.speaker) for u in utterances]
    for form in ("{id}", "{speaker}-{id}", "{speaker}!{id}"):
        ids = distinct_ids(
            form.format(speaker=speaker, id=one_field(u.id))
            for speaker, u in zip(speakers, utterances, strict=True)
        )
        if all(a[1] <= b[1] for a, b in pairwise(sorted(zip(ids, speakers, strict=True)))):
            break
    return ids


def _entry(recording: Recording) -> str:
    """Write a recording's entry in `wav.scp`. Kaldi reads mono WAV, so other audio gets a conversion."""
    path, channel = str(recording.path), recording.channel
    if legible(path) != path or len(path.splitlines()) > 1:
        raise InputError("has a name that wav.scp cannot hold; rename it", legible(path))
    suffix, file = recording.path.suffix.lower(), shlex.quote(path)
    if suffix == ".wav" and audio_info(path).channels == 1:
        return path
    sox = f"sox {file} -t wav -b 16 -e signed-integer - remix {channel} |"
    ffmpeg = f"ffmpeg -nostdin -loglevel error -i {file} -af 'pan=mono|c0=c{channel - 1}' -f wav - |"
    own = {".sph": f"sph2pipe -f wav -p -c {channel} {file} |", ".wav": sox, ".flac": sox}
    for command in (own.get(suffix, ffmpeg), sox):
        with suppress(InputError):
            if audio_source(command, recording.path, 1)[:2] == (path, channel):
                return command
    return path  # reco2file_and_channel gives its channel
