from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kws.base.errors import InputError
from kws.formats.eaf import parse_eaf
from kws.formats.labels import parse_labels
from kws.formats.textgrid import parse_textgrid
from kws.formats.tiers import Annotation, Media
from tests.kws.corpus.writers import eaf, textgrid
from tests.kws.formats.tier_files import read_eaf, read_textgrid

TIERS = {"ann": [(0, 1.5, "one two"), (2, 3, "nan")]}
PATH = Path("a")


def said(tier):
    return " ".join(annotation.text for annotation in tier.annotations)


def test_real_textgrids(shared):
    folder = shared / "formats/annotations"
    long = read_textgrid(folder / "michaelandsickmichael.TextGrid")
    assert long == read_textgrid(folder / "michaelandsickmichael_short_tg.TextGrid")
    assert [(tier.name, len(tier.annotations)) for tier in long.tiers] == [("michael", 3), ("sickmichael", 4)]
    [[spoken]] = (tier.annotations for tier in read_textgrid(folder / "vietnamese.TextGrid").tiers)
    assert (round(spoken.start, 2), spoken.text[:9]) == (0.28, "ở địa bàn")


def test_a_real_elan_file(shared):
    document = read_eaf(shared / "formats/annotations/sample_3.0.eaf.gz")
    tiers = {tier.name: tier for tier in document.tiers}
    assert document.media[0] == Media("../../DemoMaterial/yele/r03_v20_s5.wav")
    assert len(tiers["text"].annotations) == 399
    assert tiers["text"].annotations[0].text == "The quick brown fox 001"
    for words in ("words-timesub", "words-symsub"):
        assert (tiers[words].parent, tiers[words].untimed) == ("text", ())
        assert len(said(tiers[words]).split()) == 5 * 399
    assert tiers["words-symsub"].annotations == tiers["text"].annotations
    assert [(a.start, a.text) for a in tiers["words-timesub"].annotations[:2]] == [
        (2, "The"),
        (2.47, "quick"),
    ]


@given(st.lists(st.text('aé1 "!=[]<\n', max_size=8), max_size=4), st.booleans())
def test_any_text_survives_praat(texts, long):
    items = [(n, n + 0.5, text) for n, text in enumerate(texts)]
    [tier] = parse_textgrid(textgrid({"a [1]": items}, long), PATH).tiers
    assert tier.annotations == tuple(Annotation(a, b, text.strip()) for a, b, text in items if text.strip())


@pytest.mark.parametrize(
    ("parse", "text"), [(parse_eaf, eaf(TIERS)), (parse_textgrid, textgrid(TIERS)), (parse_labels, "0\t1\ta")]
)
@given(st.integers(0, 999), st.integers(0, 30), st.text('"<>0-.a\n', max_size=3))
def test_a_damaged_file_gives_a_value_or_our_error(parse, text, place, length, junk):
    place %= len(text)
    with suppress(InputError):
        assert isinstance(parse(text[:place] + junk + text[place + length :], PATH).tiers, tuple)


def test_wrong_sizes_are_not_believed():
    with pytest.raises(InputError, match="a:20: holds more than its sizes say"):
        parse_textgrid(textgrid(TIERS).replace("size = 2", "size = 1"), PATH)
    with pytest.raises(InputError, match="ends where a time is expected"):
        parse_textgrid(textgrid(TIERS).replace("size = 2", "size = 3"), PATH)


def test_labels_have_times_only_where_they_show():
    for name, text in [("a.txt", "0\t1,5\tgo\n\\\t20\t90\n"), ("a.lab", "0 15000000 go -7.1")]:
        assert parse_labels(text, Path(name)).tiers[0].annotations == (Annotation(0, 1.5, "go"),)
    assert parse_labels("1 2 go", Path("a.lab")).tiers[0].untimed == ((1, "1 2 go"),)
    with pytest.raises(InputError, match="a:2: has no times"):
        parse_labels("0\t1\tgo\nstop", PATH)
