import pytest

from babel_recipes.data.outside_text import Cleaner
from kws.corpus.tags import TagFilters
from lexicon.normalise import Normaliser


def tier(name, texts):
    annotations = "".join(
        f'<ANNOTATION><ALIGNABLE_ANNOTATION ANNOTATION_ID="{name}{n}" TIME_SLOT_REF1="t{n}" '
        f'TIME_SLOT_REF2="t{n + 1}"><ANNOTATION_VALUE>{text}</ANNOTATION_VALUE>'
        "</ALIGNABLE_ANNOTATION></ANNOTATION>"
        for n, text in enumerate(texts)
    )
    return f'<TIER TIER_ID="{name}" LINGUISTIC_TYPE_REF="default">{annotations}</TIER>\n'


SLOTS = "".join(f'<TIME_SLOT TIME_SLOT_ID="t{n}" TIME_VALUE="{2000 * n}"/>' for n in range(3))
TIERS = tier("translation", ["a tale", "so be"]) + tier("transcription", ["sula temo", "bo ke"])
FILES = {
    "a.eaf": f"<ANNOTATION_DOCUMENT>\n<TIME_ORDER>{SLOTS}</TIME_ORDER>\n{TIERS}</ANNOTATION_DOCUMENT>",
    "a.srt": "1\n00:00:01,000 --> 00:00:03,000\nsula\ntemo\n\n2\n00:00:03,000 --> 00:00:05,000\nbo ke\n",
    "a.tsv": "speaker\ttext\ttranslation\nsam\tsula temo\ta tale\nsam\tbo ke\tso be\n",
    "a.txt": "sula (temo)\nbo ke (mutes a bell)\n",
}


@pytest.mark.parametrize("name", FILES)
def test_only_what_is_said_reaches_the_language_model(tmp_path, name):
    (tmp_path / name).write_text(FILES[name])
    cleaner = Cleaner(TagFilters().lm, Normaliser(), None, None, None)
    cleaned = cleaner.read(tmp_path / name, ["sula", "temo", "bo", "ke"])
    assert (cleaned.sentences, cleaned.left_out) == ([("sula", "temo"), ("bo", "ke")], {})
