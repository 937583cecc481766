from pathlib import Path

import pytest

from kws.errors import InputError
from kws.formats.wav_scp import audio_source


@pytest.mark.parametrize(
    ("entry", "source"),
    [
        ("my audio/a.wav", ("my audio/a.wav", None)),
        ("/opt/sph2pipe -f wav -p -c 2 /d/a.sph |", ("/d/a.sph", 2)),
        ("flac -c -d -s 'my a.flac'|", ("my a.flac", None)),
        ("sox a.wav -r 8000 -c 1 -b 16 -t wav - |", ("a.wav", None)),
        ("sox a.wav -t wav - remix 2 |", ("a.wav", 2)),
    ],
)
def test_a_conversion_is_read_as_its_file(entry, source):
    assert audio_source(entry, Path("wav.scp"), 1) == source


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
    ],
)
def test_other_commands_are_refused(entry):
    with pytest.raises(InputError, match=r"wav\.scp:7: is a command"):
        audio_source(entry, Path("wav.scp"), 7)
