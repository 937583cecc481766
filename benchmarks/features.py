"""CPU time of feature extraction."""

import os
import time
from pathlib import Path

import kaldi_native_fbank as knf
from threadpoolctl import threadpool_limits

from kws.audio.files import read_audio
from kws.features.extract import FeatureOptions, raw_features

CORPORA = Path(os.environ.get("KWS_DATA", Path(__file__).parents[2] / "shared")) / "corpora"
RATE = 16000
OPTIONS = FeatureOptions(sample_rate=RATE)


def measure_speed() -> None:
    samples = read_audio(min((CORPORA / "mboshi/conversational/dev/audio").iterdir()), RATE, end=120.0)
    raw_features(samples, OPTIONS)  # compiles the pitch tracker
    jobs = {
        "PLP": lambda: raw_features(samples, FeatureOptions(pitch=False, sample_rate=RATE)),
        "PLP and pitch": lambda: raw_features(samples, OPTIONS),
        "kaldi-native-fbank MFCC": lambda: knf.OnlineMfcc(knf.MfccOptions()).accept_waveform(RATE, samples),
        "kaldi-native-fbank pitch": lambda: knf.compute_and_process_kaldi_pitch(
            knf.PitchExtractionOptions(), knf.ProcessPitchOptions(), samples
        ),
    }
    for name, job in jobs.items():
        start = time.process_time()
        job()
        print(f"{name}: {(time.process_time() - start) * 3600 * RATE / len(samples):.1f} CPU seconds an hour")


if __name__ == "__main__":
    with threadpool_limits(1):
        measure_speed()
