"""NIST SPHERE: a text header, then PCM, A-law or mu-law samples, perhaps compressed by shorten."""

import re
from dataclasses import replace
from pathlib import Path

from kws.audio.sound import Sound, check_shape, damaged, plain_sound

MAGIC = b"NIST_1A"
_MAX_HEADER = 1 << 20
_COMPANDED = {"ulaw": "ULAW", "mu-law": "ULAW", "mulaw": "ULAW", "alaw": "ALAW", "a-law": "ALAW"}
_PCM = {1: "PCM_S8", 2: "PCM_16", 3: "PCM_24", 4: "PCM_32"}


def open_sphere(path: Path) -> Sound:
    offset, fields = _header(path)

    def whole(name: str, default: str = "") -> int:
        if not (found := re.fullmatch(r"(\d{1,18})(\.\d*)?", fields.get(name, default))):
            raise damaged(f"its SPHERE header gives no number for {name}", path)
        return int(found[1])

    rate, channels = whole("sample_rate"), whole("channel_count", "1")
    check_shape(rate, channels, path)
    coding, _, compression = fields.get("sample_coding", "pcm").lower().partition(",")
    order = fields.get("sample_byte_format", "01")
    if compression.startswith("embedded-shorten"):
        from kws.audio.shorten import open_shorten  # numba is slow to import

        sound = open_shorten(path, offset, rate, channels)
    else:
        if order == "mu-law":  # as the earliest corpora say it
            coding, order = order, "1"
        subtype = _PCM.get(whole("sample_n_bytes", "2")) if coding == "pcm" else _COMPANDED.get(coding)
        little, big = "0123".startswith(order), "3210".endswith(order)
        apart = channels > 1 and fields.get("channels_interleaved", "").upper() == "FALSE"
        if compression or not subtype or apart or not (little or big or order == "1"):
            layout = f"{fields.get('sample_coding', 'pcm')!r:.60} in byte order {order!r:.20}"
            raise damaged(f"kws does not read SPHERE with {'its channels apart' if apart else layout}", path)
        sound = plain_sound(path, offset, rate, channels, subtype, "BIG" if big else "LITTLE")
    return replace(sound, frames=min(sound.frames, whole("sample_count", "0") or sound.frames))


def _header(path: Path) -> tuple[int, dict[str, str]]:
    """Read the header's length in bytes and its fields, each a line such as `sample_rate -i 8000`."""
    with path.open("rb") as file:
        found = re.match(MAGIC + rb"\s+(\d{2,7})\s", file.read(32))
        if not found or not 32 <= (length := int(found[1])) <= min(_MAX_HEADER, path.stat().st_size):
            raise damaged("its SPHERE header is cut short or gives a wrong size", path)
        file.seek(0)
        text = file.read(length).decode("latin-1").partition("\nend_head")[0]
    rows = (line.split(maxsplit=2) for line in text.split("\n"))
    return length, {row[0]: row[2].strip() for row in rows if len(row) == 3}
