"""Playing a part of an indexed recording, if its file is still what was indexed."""

from starlette.exceptions import HTTPException

from kws.audio.files import as_wav, audio_info
from kws.audio.level import read_levelled
from kws.base.errors import InputError
from kws.index.originals import AudioChanged, AudioGone, audio_of
from kws.postings.shard import IndexedRecording

_LONGEST = 120.0  # seconds
_LEAST_RATE, _MOST_RATE = 8000, 48000  # between these, every browser plays


def clip(recording: IndexedRecording, start: float, end: float) -> bytes:
    """Cut these seconds out of a recording, as a WAV file, at the level at which they were recognised."""
    if not 0 < end - start <= _LONGEST or start >= recording.seconds:
        advice = f"start within the recording's {recording.seconds:g} s, and end up to {_LONGEST:g} s later"
        raise InputError(f"{start:g} to {end:g} s cannot be played; {advice}")
    try:
        path = audio_of(recording)
    except (AudioGone, AudioChanged) as error:
        raise HTTPException(410 if isinstance(error, AudioGone) else 409, f"{error}.") from None
    rate = min(max(audio_info(path).sample_rate, _LEAST_RATE), _MOST_RATE)
    return as_wav(read_levelled(path, rate, recording.channel, start, end), rate)
