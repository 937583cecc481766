import numpy as np
import pytest
import soundfile


@pytest.fixture
def make(tmp_path):
    """Write files below `tmp_path`: text as it is, and a number as so many seconds of 8 kHz noise."""
    random = np.random.default_rng(0)

    def write(files, channels=1):
        for name, content in files.items():
            path = tmp_path / name
            path.parent.mkdir(parents=True, exist_ok=True)
            if isinstance(content, str):
                path.write_text(content, encoding="utf-8")
            else:
                noise = random.uniform(-0.1, 0.1, (8000 * content, channels))
                soundfile.write(path, noise, 8000, format="NIST" if path.suffix == ".sph" else None)
        return tmp_path

    return write
