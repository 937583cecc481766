import json

import numpy as np
import soundfile

from tests.babel_recipes.command_line import kws


def test_init_and_check_learn_the_spelling_also_for_a_config_written_by_hand(tmp_path):
    soundfile.write(tmp_path / "a.wav", np.zeros(32000), 8000)
    texts = ["Ila su:la (sighs)", "te:m ila, bo", "su:la (te:m) Yıldız", "bo ke"]
    rows = "".join(f"a.wav\t{n}\t{n + 1}\t{text}\n" for n, text in enumerate(texts))
    (tmp_path / "train.tsv").write_text(f"audio\tstart\tend\ttext\n{rows}", encoding="utf-8")
    (tmp_path / "own.toml").write_text('[corpus]\ntrain = "train.tsv"\n')
    shown = kws("init", tmp_path / "train.tsv", "-o", tmp_path / "lang.toml").out
    assert "as letters :" in shown
    assert ", ×1" in shown
    for config in ("lang.toml", "own.toml"):
        facts = json.loads(kws("check", tmp_path / config, "--json").out)
        assert (facts["train"]["words"], facts["train"]["vocabulary"]) == (10, 6)
        assert facts["spelling"]["removed"] == {",": 1}
    fixed = json.loads(kws("check", tmp_path / "own.toml", "--json", "--set", "text.learn=false").out)
    assert fixed["train"]["words"] == 14
    assert any("text.letters" in warning for warning in fixed["warnings"])
