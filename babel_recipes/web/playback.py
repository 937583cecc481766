"""Playing a part of an indexed recording, if its file is still what was indexed."""

from starlette.exceptions import HTTPException

from kws.audio.files import audio_info, wav_bytes
from kws.base.errors import InputError
from kws.export.documents import no_audio
from kws.index.originals import file_stamp, has_changed
from kws.postings.shard import IndexedRecording

_LONGEST = 120.0  # seconds
_LEAST_RATE, _MOST_RATE = 8000, 48000  # between these, every browser plays


def clip(recording: IndexedRecording, start: float, end: float) -> bytes:
    """Cut these seconds out of a recording, as a WAV file."""
    if not 0 < end - start <= _LONGEST or start >= recording.seconds:
        advice = f"start within the recording's {recording.seconds:g} s, and end up to {_LONGEST:g} s later"
        raise InputError(f"{start:g} to {end:g} s cannot be played; {advice}")
    path = recording.path
    if not path:
        raise HTTPException(410, f"{no_audio(recording.name)}.")
    if not file_stamp(path):
        advice = "Put it back, or give its new place to `kws index`, which will not decode it again"
        raise HTTPException(410, f"The audio is no longer at {path}. {advice}.")
    if has_changed(recording):
        raise HTTPException(
            409, f"The audio at {path} has changed since it was indexed. Run `kws index` on it."
        )
    rate = min(max(audio_info(path).sample_rate, _LEAST_RATE), _MOST_RATE)
    return wav_bytes(path, recording.channel, start, end, rate)
