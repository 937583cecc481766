from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kws.base.errors import InputError
from kws.formats.wav_scp import audio_source


@pytest.mark.parametrize(
    ("entry", "source"),
    [
        ("my audio/a.wav", ("my audio/a.wav", None)),
        ("/opt/sph2pipe -f wav -p -c 2 /d/a.sph |", ("/d/a.sph", 2)),
        ("flac -c -d -s 'my a.flac'|", ("my a.flac", None)),
        ("sox a.wav -r 8000 -c 1 -b 16 -t wav - |", ("a.wav", None)),
        ("sox a.wav -t wav - remix 2 |", ("a.wav", 2)),
        (
            "sox -V1 'R&B (1) | $5.mp3' -r16k --bits=16 -twav - rate -v 16k dither 2>/dev/null |",
            ("R&B (1) | $5.mp3", None),
        ),
        (r"sox my\ ሰላም.wav -t wav - remix - gain -n -3 |", ("my ሰላም.wav", None)),
        ("sph2pipe -f wav -c2 a.sph | sox -t wav - -r 16000 -c 1 -t wav - remix 1 |", ("a.sph", 2)),
        ("cat a.flac | flac -dcs - | sox - -t wav - remix 2 |", ("a.flac", 2)),
        ("flac\u00a0-dc\u00a0a.flac\u00a0|", ("a.flac", None)),
        ("flac -dc a\u3000b.flac |", ("a\u3000b.flac", None)),
        ("flac -dc < a.flac |", ("a.flac", None)),
        ("flac -dc -- -a.flac |", ("-a.flac", None)),
        ('ffmpeg -v 8 -i "it\'s.m4a" -f wav -acodec pcm_s16le -ac 1 - </dev/null|', ("it's.m4a", None)),
        ("ffmpeg -nostdin -i a.mp4 -vn -map_channel 0.0.1 -ar 8000 -f wav pipe:1 |", ("a.mp4", 2)),
        ("ffmpeg -i file:a.mp4 -af 'pan=mono|c0=c1,aresample=8000' -f wav - |", ("a.mp4", 2)),
        ("cat a.mp3 | ffmpeg -f mp3 -i pipe:0 -af 'pan=1c|c0=FL' -f wav - |", ("a.mp3", 1)),
    ],
)
def test_a_conversion_is_read_as_its_file(entry, source):
    assert audio_source(entry, Path("wav.scp"), 1)[:2] == source


@pytest.mark.parametrize(
    "entry",
    [
        "python make.py |",
        "sox a.wav -t wav - speed 0.9 |",
        "sox -r 8000 a.wav -t wav - |",
        "sph2pipe -t 1:2 a.sph |",
        "cat a.wav|rev |",
        "cat 'a |",
        "|",
        "cat a.wav ||",
        "cat $DATA/a.wav |",
        "cat *.wav |",
        "cat a.wav; touch b |",
        "cat a.wav b.wav |",
        "cat a.wav | cat b.wav |",
        "sox -m a.wav b.wav -t wav - |",
        "sox a.wav b.wav -t wav - |",
        "sox a.wav -t wav - rate 8k pad 1 |",
        "sox a.wav -t wav - remix 2 1 |",
        "sox a.wav -t wav - remix 0 |",
        "sph2pipe -c 1 a.sph | sox - -t wav - remix 2 |",
        "sph2pipe -f raw a.sph | sox -t raw -r 16000 - -t wav - |",
        "ffmpeg -i a.mp4 -af atempo=1.1 -f wav - |",
        "ffmpeg -i a.mp4 -af aresample=8000,asetrate=9000 -f wav - |",
        "ffmpeg -itsoffset 1 -i a.mp4 -f wav - |",
        "ffmpeg -i a.mp4 -map 0:a:1 -f wav - |",
        "ffmpeg -f concat -i list.txt -f wav - |",
        "ffmpeg -i https://example.invalid/a.mp3 -f wav - |",
    ],
)
def test_other_commands_are_refused(entry):
    with pytest.raises(InputError, match=r"wav\.scp:7: is a command"):
        audio_source(entry, Path("wav.scp"), 7)


@pytest.mark.parametrize(
    "entry",
    [
        "sph2pipe -t 1:2 a.sph |",
        "sox a.wav -t wav - remix 1 trim 1 2 |",
        "flac -dc --skip=100 a.flac |",
        "ffmpeg -ss 1 -i a.mp4 -f wav - |",
        "ffmpeg -i a.mp4 -t 5 -f wav - |",
        "ffmpeg -i a.mp4 -af atrim=1:2 -f wav - |",
    ],
)
def test_a_cut_is_sent_to_segments(entry):
    with pytest.raises(InputError, match=r"cuts the audio.*`segments`"):
        audio_source(entry, Path("wav.scp"), 1)


@pytest.mark.parametrize(
    ("entry", "mixes"),
    [
        ("sox a.wav -c 1 -t wav - |", True),
        ("ffmpeg -i a.wav -ac 1 -f wav - | sox - -t wav - remix 1 |", True),
        ("sox a.wav -c 1 -t wav - remix 2 |", False),
        ("sox a.wav -t wav - |", False),
    ],
)
def test_mixing_is_told(entry, mixes):
    assert audio_source(entry, Path("wav.scp"), 1)[2] == mixes


WORDS = "sox ffmpeg sph2pipe flac cat a.wav - -- | < -i -c -t -af -map_channel remix 0 1 2 ' \\ pipe:1"
words = st.sampled_from(WORDS.split())


@settings(max_examples=400)
@given(
    st.sampled_from(["", "cat", "sph2pipe", "sox a.wav -", "ffmpeg -i a.wav -"]),
    st.lists(words | st.text(max_size=3), max_size=6),
)
def test_any_pipe_gives_a_source_or_an_input_error(start, rest):
    try:
        file, channel, _ = audio_source(" ".join([start, *rest, "|"]), Path("wav.scp"), 7)
    except InputError as error:
        assert error.line == 7
    else:
        assert file and (channel is None or channel >= 1)
