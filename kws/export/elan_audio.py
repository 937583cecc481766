"""Audio that ELAN can play: the recording itself, or else a WAV copy of it."""

from pathlib import Path

import numpy as np

from kws.io.atomic import check_writable, new_file
from kws.io.file_names import safe_stem
from kws.io.store import file_digest

COPIES = "elan-audio"  # the folder beside an export
# What ELAN plays on both Windows and macOS, with its names for the types.
MEDIA_TYPES = {
    ".wav": "audio/x-wav",
    ".mp3": "audio/mpeg",
    ".m4a": "audio/mp4",
    ".mp4": "video/mp4",
    ".m4v": "video/mp4",
    ".mov": "video/quicktime",
    ".mpg": "video/mpeg",
    ".mpeg": "video/mpeg",
}
_PLAIN_SAMPLES = ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT")
_BLOCK = 60  # seconds converted at once
_WAV_BYTES = 4e9  # the format's limit


def playable(audio: Path, copies: Path) -> Path:
    """Give the file to link to. One that ELAN cannot play is converted, once, into the folder `copies`."""
    if _is_playable(audio):
        return audio.absolute()
    # The copy keeps the recording's name, and its folder tells it from other audio of that name.
    copy = copies.absolute() / file_digest(audio)[:8] / f"{safe_stem(audio.stem)}.wav"
    if not copy.exists():
        check_writable(copy)
        with new_file(copy) as draft:
            _convert(audio, draft)
    return copy


def _is_playable(audio: Path) -> bool:
    import soundfile  # a search must not wait for the audio libraries

    if audio.suffix.lower() != ".wav":
        return audio.suffix.lower() in MEDIA_TYPES
    try:
        with audio.open("rb") as file:
            header = soundfile.info(file)
    except soundfile.LibsndfileError:
        return False
    return header.format in ("WAV", "WAVEX") and header.subtype in _PLAIN_SAMPLES


def _convert(audio: Path, copy: Path) -> None:
    import wave

    from kws.audio.files import as_16_bits, audio_info, read_audio

    info = audio_info(audio)
    rate, channels = info.sample_rate, range(1, info.channels + 1)
    while 2 * info.channels * rate * info.seconds > _WAV_BYTES:
        rate //= 2
    with copy.open("wb") as file, wave.open(file, "wb") as wav:
        wav.setparams((info.channels, 2, rate, 0, "NONE", ""))
        for start in np.arange(0, info.seconds, _BLOCK).tolist():
            block = np.column_stack([read_audio(audio, rate, n, start, start + _BLOCK) for n in channels])
            wav.writeframes(as_16_bits(block).tobytes())
