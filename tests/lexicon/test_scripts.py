import pytest
from hypothesis import given
from hypothesis import strategies as st

from lexicon.normalise import Normaliser
from lexicon.scripts import characters, clusters, is_unspaced, lacks_spaces, mostly_unspaced
from lexicon.segment import pieces_to_pronounce, segment


@pytest.mark.parametrize(
    ("text", "by_character", "by_cluster"),
    [
        ("听到-e-mail地址", "听 到 e-mail 地 址", "听 到 e-mail 地 址"),
        ("きょうはコーヒー", "き ょ う は コ ー ヒ ー", "きょ う は コー ヒー"),
        ("เขาดื่มน้ำ", "เ ข า ดื่ ม น้ำ", "เขา ดื่ ม น้ำ"),
        ("ໄປລາວ", "ໄ ປ ລ າ ວ", "ໄປ ລາ ວ"),
        ("ខ្មែរ", "ខ្មែ រ", "ខ្មែ រ"),
        ("မြန်မာကျော်", "မြ န် မာ ကျော်", "မြန် မာ ကျော်"),
        ("བོད", "བོ ད", "བོད"),
        ("<笑> río 한국", "<笑> río 한국", "<笑> río 한국"),
    ],
)
def test_cuts(text, by_character, by_cluster):
    assert characters(text) == by_character.split()
    assert clusters(text) == by_cluster.split()


def test_other_scripts_and_tags_are_spaced():
    assert not any(map(is_unspaced, ["río", "мако", "한국", "हिन्दी", "<笑>", "๒๕"]))


def test_splitting_leaves_other_scripts_and_tags_whole():
    text = "我用iPhone，<笑> Río-Seco เขามา"
    assert Normaliser(split=True).words(text) == ("我", "用", "iphone", "<笑>", "río-seco", "เขา", "มา")
    assert Normaliser().words(text) == ("我用iphone", "<笑>", "río-seco", "เขามา")


@given(st.text("中ーเกาิ์ခ်្ខབོ་aΣ3.'-_<> \u0301\u200c"))
def test_split_words_are_split_no_further_whatever_their_case(text):
    normaliser = Normaliser(split=True)
    words = normaliser.words(text)
    assert normaliser.words(" ".join(words)) == words
    assert [normaliser.words(w) for w in Normaliser("keep", split=True).words(text)] == [(w,) for w in words]


@pytest.mark.parametrize(
    ("text", "unspaced", "unsegmented"),
    [
        ("我们明天去北京大学 好 <hes> <hes>", True, True),
        ("我们 明天 去 北京大学 ok", True, False),
        ("พรุ่งนี้เราจะไปโรงเรียน", True, True),
        ("พรุ่งนี้ เรา จะ ไป โรงเรียน", True, False),
        ("él vivió en 北京", False, False),
        ("достопримечательности", False, False),
        ("", False, False),
    ],
)
def test_detection(text, unspaced, unsegmented):
    assert mostly_unspaced([text.split()]) == unspaced
    assert lacks_spaces([text.split()]) == unsegmented


def test_segmenting_leaves_the_least_over_and_then_takes_the_fewest_words():
    knows = {"研究", "研究生", "生命", "起源", "起", "源"}.__contains__
    assert segment("研究生命起源", knows) == ["研究", "生命", "起源"]
    assert segment("研究生甲乙", knows) == ["研究生", "甲", "乙"]
    assert segment("研究生命", {"研究", "研究生", "生命", "命"}.__contains__) == ["研究生", "命"]


@pytest.mark.parametrize("typed", ["北京甲乙大学new york", "北 京甲 乙大 学 new york"])
def test_only_what_the_lexicon_lacks_is_left_to_guess(typed):
    pieces = pieces_to_pronounce(typed.split(), {"北京", "大学"}.__contains__)
    assert pieces == ["北京", "甲乙", "大学", "new", "york"]
