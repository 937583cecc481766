import io

import numpy as np
import pytest
import soundfile

from kws.audio import shorten
from kws.audio.files import AudioInfo, audio_info, read_audio
from kws.base.errors import InputError

SHORTENED = "pcm,embedded-shorten-v2.00"
DIFF0, DIFF1, DIFF2, DIFF3, QUIT, BLOCK_SIZE, BIT_SHIFT, LPC, ZERO, VERBATIM = range(10)


def sphere(data, **fields):
    fields = {"sample_rate": 8000, "channel_count": 2, "sample_n_bytes": 2} | fields
    rows = (f"{k} -i {v}" if isinstance(v, int) else f"{k} -s{len(v)} {v}" for k, v in fields.items())
    return "\n".join(["NIST_1A", "   1024", *rows, "end_head\n"]).encode().ljust(1024) + data


def rice(value, width):
    return "0" * (value >> width) + f"{1 << width | value & ((1 << width) - 1):b}"


def signed(value, width):
    return rice(2 * value if value >= 0 else -2 * value - 1, width + 1)


def long(value):
    return rice(value.bit_length(), 2) + rice(value, value.bit_length())


def stream(bits, kind=5, channels=2, size=100, version=2):
    bits = "".join(map(long, (kind, channels, size, 2, 4, 0))) + bits + rice(QUIT, 2)
    bits += "0" * (-len(bits) % 32)
    return b"ajkg" + bytes([version]) + int(bits, 2).to_bytes(len(bits) // 8)


def encode(samples, version=2):
    """A slow, plain encoder that takes each kind of block in turn."""
    bits, new = [rice(VERBATIM, 2), rice(1, 5), rice(65, 8)], version > 1
    pasts, means = [[0] * 3 for _ in samples.T], [[0] * 4 for _ in samples.T]
    for number, start in enumerate(range(0, len(samples), 100)):
        if len(samples) - start < 100:
            bits += rice(BLOCK_SIZE, 2), long(len(samples) - start)
        for block, past, latest in zip(samples[start : start + 100].T, pasts, means, strict=True):
            shift = 0 if (block % 4).any() else 2
            command = (DIFF0, DIFF1, DIFF2, DIFF3, LPC)[number % 5] if block.any() else ZERO
            bits += rice(BIT_SHIFT, 2), rice(shift, 2), rice(command, 2), rice(9, 3) * (command != ZERO)
            if command == LPC:
                bits += rice(2, 2), signed(40, 5), signed(-13, 5)
            mean = int((sum(latest[-4:]) + 2 * new) / 4) >> shift * new
            for value in (block >> shift).tolist():
                c, b, a = past[-3:]
                lpc = mean + ((32 * new + 40 * (a - mean) - 13 * (b - mean)) >> 5)
                guess = {DIFF0: mean, DIFF1: a, DIFF2: 2 * a - b, DIFF3: 3 * (a - b) + c, LPC: lpc}
                bits.append(signed(value - guess[command], 9) if command != ZERO else "")
                past.append(value)
            latest.append(int((sum(past[-len(block) :]) + len(block) // 2 * new) / len(block)) << shift * new)
    return stream("".join(bits), version=version)


def call(frames):
    samples = np.random.default_rng(0).integers(-900, 300, (frames, 2))
    samples[300:500, 0] = 0
    samples[700:1300, 1] *= 4
    return samples


def pcm(path, channel=1, start=0.0, end=None):
    return (32768 * read_audio(path, 8000, channel, start, end)).tolist()


@pytest.mark.parametrize("name", ["123_1pcle_shn", "123_1ulaw_shn", "123_2alaw"])
def test_real_files_equal_their_wav(shared, name):
    folder = shared / "formats/audio"
    expected, rate = soundfile.read(folder / f"{name.removesuffix('_shn')}.wav", always_2d=True)
    assert audio_info(folder / f"{name}.sph") == AudioInfo(rate, expected.shape[1], len(expected) / rate)
    for channel, samples in enumerate(expected.T, 1):
        np.testing.assert_array_equal(read_audio(folder / f"{name}.sph", rate, channel), samples)


@pytest.mark.parametrize(("order", "dtype"), [("01", "<i2"), ("10", ">i2")])
@pytest.mark.parametrize(("claimed", "frames"), [(500, 500), (800, 800), (10**15, 800), (0, 800)])
def test_pcm_in_either_order_and_of_its_true_length(tmp_path, order, dtype, claimed, frames):
    data = call(800).astype(dtype).tobytes()
    (tmp_path / "a").write_bytes(sphere(data, sample_byte_format=order, sample_count=claimed))
    assert audio_info(tmp_path / "a") == AudioInfo(8000, 2, frames / 8000)
    assert pcm(tmp_path / "a", 2, 0.01) == call(800)[80:frames, 1].tolist()


@pytest.mark.parametrize("version", [1, 2])
def test_every_kind_of_shorten_block(tmp_path, version):
    (tmp_path / "a").write_bytes(sphere(encode(call(2037), version), sample_coding=SHORTENED))
    assert [pcm(tmp_path / "a", channel) for channel in (1, 2)] == call(2037).T.tolist()


@pytest.mark.parametrize("kind", [0, 8])
@pytest.mark.parametrize(
    ("shift", "ranks", "codes"),
    [(0, range(128), range(128)), (1, [1, 7, 8, 9, 119], [2, 14, 16, 17, 127]), (6, [1, 4, 8], [36, 65, 80])],
)
def test_shortened_mu_law(tmp_path, kind, shift, ranks, codes):
    values = [*ranks, *(-rank - (kind == 8) for rank in ranks)]
    bits = rice(BIT_SHIFT, 2) + rice(shift, 2) + rice(DIFF0, 2) + rice(5, 3)
    data = stream(bits + "".join(signed(value, 5) for value in values), kind, 1, len(values))
    (tmp_path / "a").write_bytes(sphere(data, channel_count=1, sample_coding="ulaw,embedded-shorten-v2.00"))
    plain = io.BytesIO(bytes(top - code for top in (255, 127) for code in codes))
    expected, _ = soundfile.read(
        plain, dtype="int16", samplerate=8000, channels=1, format="RAW", subtype="ULAW"
    )
    assert pcm(tmp_path / "a") == expected.tolist()


def test_spans_of_a_long_call_decode_only_their_part(tmp_path, monkeypatch):
    samples, path, calls = call(140_000), tmp_path / "a", []
    path.write_bytes(sphere(encode(samples), sample_coding=SHORTENED))
    assert audio_info(path).seconds == 17.5
    decode = shorten._decode
    monkeypatch.setattr(shorten, "_decode", lambda *arguments: calls.append(1) or decode(*arguments))
    for start, end, stretches in [(17, 18, 1), (8, 9, 2), (1, 2, 1), (17, 18, 1)]:
        calls.clear()
        assert pcm(path, 2, start, end) == samples[8000 * start : 8000 * end, 1].tolist()
        assert len(calls) == stretches


def test_a_shortened_call_cut_short_gives_its_whole_blocks(tmp_path):
    data = encode(call(2000))
    (tmp_path / "a").write_bytes(sphere(data[: len(data) // 2], sample_coding=SHORTENED, sample_count=10**15))
    assert audio_info(tmp_path / "a").seconds == 1000 / 8000
    assert pcm(tmp_path / "a", 2) == call(2000)[:1000, 1].tolist()


@pytest.mark.parametrize(
    ("data", "fields", "cause"),
    [
        (b"", {"sample_rate": "fast"}, "no number for sample_rate"),
        (b"", {"sample_rate": 1}, "2 channels at 1 Hz"),
        (b"", {"channel_count": 10**9}, "1000000000 channels"),
        (b"", {"sample_coding": "pcm,embedded-wavpack"}, "wavpack"),
        (b"", {"sample_byte_format": "shortpack-v0"}, "shortpack"),
        (b"plain", {"sample_coding": SHORTENED}, "no shorten stream"),
        (stream("", size=1 << 30), {"sample_coding": SHORTENED}, "shorten header is broken"),
        (stream("", kind=2), {"sample_coding": SHORTENED}, "of type 2"),
        (stream(rice(12, 2)), {"sample_coding": SHORTENED}, "shorten stream is broken"),
    ],
)
def test_refusals_name_the_cause(tmp_path, data, fields, cause):
    (tmp_path / "a").write_bytes(sphere(data, **fields))
    with pytest.raises(InputError, match=cause):
        audio_info(tmp_path / "a")


def test_damage_gives_samples_or_an_input_error(tmp_path):
    random, outcomes = np.random.default_rng(0), set()
    clean = sphere(encode(call(1000)), sample_coding=SHORTENED, sample_count=1000)
    for trial in range(400):
        data = np.frombuffer(clean, np.uint8).copy()
        low, high = [(7, 170), (1029, 1045), (1029, len(data))][trial % 3]
        data[random.integers(low, high, 2)] = random.integers(0, 256, 2)
        (tmp_path / f"{trial}").write_bytes(data if trial % 4 else data[: random.integers(8, len(data))])
        try:
            outcomes.add(audio_info(tmp_path / f"{trial}").seconds >= len(pcm(tmp_path / f"{trial}")) / 8001)
        except InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}
