import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lexicon.graphemic import LetterRules, Scribe, graphemic_lexicon, spell
from lexicon.lexicon import Unit
from lexicon.normalise import Normaliser
from lexicon.orthography import TextOptions, learn


def learnt(text, **options):
    return learn([line.split() for line in text.split("\n")], TextOptions(**options))


@pytest.mark.parametrize(
    ("corpus", "text", "words"),
    [
        ("su:la te:m\nbo: su:la", "Su:la : bo:, ka:-ti 10:30", "su:la bo: ka:-ti 10:30"),
        ("sula=m bo=ke\nsula m bo ke", "sula=m =ke bo= x", "sula=m ke bo x"),
        ("!gûn se!a bo!\nǂan !ui!", "!gûn se!a bo!", "!gûn se!a bo"),
        ("|am ||ae /ui\n/ga #nu #ke", "||ae /ui #nu", "||ae /ui #nu"),
        ("ka?a ndi? ti\nyu?u sa? ko?", "ka?a ndi?", "ka?a ndi?"),
        ("ka?a ndi?\nyu?u sa?", "ka?a ndi?", "ka?a ndi"),
        ("t+ki ne+ +ya\nha+ka", "+ya ne+", "+ya ne+"),
        ("su.la te.mo bo.ke.", "su.la te.mo.", "su.la te.mo"),
        ("ng´ambo ch`a\nng'ambo", "ng´ambo ng`ambo", "ng'ambo ng'ambo"),
        ("ma´ ma` su´la\nte`mo bo´ ka`ti ri´mu", "ma´ ma` su´la", "ma´ ma` su´la"),
        ("su(l)a (be)mo", "su(l)a", "sula"),
        ("a ‘sula temo’ a\nsula temo", "‘sula’", "sula"),
        ("'sula temo' ng'a\nsula temo", "'sula", "'sula"),
        (r"su\ngo t\ctm\e' a\:f", r"\sh\swm m\a~ b\ef\'^", "ʃəm mã bɛ\u0301"),
        (r"a\ci \-5", r"\tSa\-5\-1 \cio\o: t\^9a", "ʧa˥˩ χoő tˁa"),
        ("یہ ہے وہ\nيه", "يه", "یہ"),
        ("su.la te.mo bo.ke", "su.la...te.mo", "su.la te.mo"),
        ("sulami.Temo bo\nkati.Rimu", "sulami.Temo", "sulami temo"),
        ("sulami/temoka sulami\nkatina/rimuka rimuka", "sulami/temoka", "sulami temoka"),
        ("sulа temo\nsula bokа", "sulа", "sula"),  # with a Cyrillic а
        ("tǝm təm səl bə", "tǝm", "təm"),
        ("mεko sωla teko mosi", "mεko sωla", "mεko sωla"),
        ("یک کار\nيك", "يك ﻳﻚ", "یک ﻳﻚ"),
        ("ﻳﻚ یک یک", "ﻳﻚ", "یک"),
        ("في على كتاب كان يوم فی", "فی على", "في على"),
        ("سړی سړي ښځې", "سړی سړي", "سړی سړي"),
        ("خانه\u200cها خانهها", "خانه\u200cها", "خانهها"),
        ("خانه\u200cها کار", "خانه\u200cها", "خانه\u200cها"),
        # Punctuation that only lacks a space, and marks that part words in their script.
        ("sula:temo bo!ke, a/b\ntemo:sula ke!bo b/a a b\nsula temo bo ke", "a:b c!d e/f", "a b c d e f"),
        ("su...la te...mo\nsu,la te,mo", "su...la te,mo", "su la te mo"),
        ("/sula/ /temo/ *bo* *ke* #tag #more", "/sula/ *bo* #tag", "sula bo tag"),
        ("ሰላም፡ዓለም፡ነው ቤት፡ሰው\n你好:世界 我们:他们", "ሰላም፡ዓለም 你:好", "ሰላም ዓለም 你 好"),
    ],
)
def test_marks_and_variants(corpus, text, words):
    assert learnt(corpus).words(text) == tuple(words.split())


@pytest.mark.parametrize(
    ("corpus", "case"),
    [
        ("baTal batal\nnaSiyb Suwra", "keep"),
        ("Ngifunda isiZulu eThekwini\nUmuntu eGoli", "fold"),
        ("ngifunda isiZulu eThekwini\numuntu eGoli", "fold"),
        ("that was aMAZing\ntoMORrow then", "fold"),
        ("кIант гIала", "fold"),
        ("Ila sula ila\nIma temo Yıldız", "fold"),
        ("Işık ışık kız\nİzmir yıl", "turkic"),
        ("SULA TEMO\nBO McKAY", "fold"),
    ],
)
def test_case(corpus, case):
    assert learnt(corpus).case == case


def test_plain_text_adds_no_rule_and_settings_outrank_what_is_learnt():
    assert learnt("Sula, temo!\nIt's bo: ke?") == Normaliser()
    corpus = "su:la te:m baTal naSib bo=ke a=m"
    assert learnt(corpus, learn=False, letters="!") == Normaliser(letters="!")
    assert learnt(corpus, case="fold", punctuation=":") == Normaliser(inside="=")
    assert learnt(corpus, respell={"v": "w"}).words("va") == ("wa",)
    with pytest.raises(ValueError, match="respell"):
        TextOptions(respell={"sh": "x"})


def test_stored_rules_are_read_as_they_were_written():
    assert Normaliser().to_json() == {"case": "fold", "letters": "", "split": False}
    rules = learnt(r"su:la te:m ng´a t\ctm")
    assert Normaliser(**json.loads(json.dumps(rules.to_json()))) == rules
    assert Normaliser().words(r"su:la ng´a t\ctm ك") == ("su", "la", "ng", "a", "t", "ctm", "ك")


@settings(max_examples=60)
@given(st.text("aabbS  \n:!=?´`'()-.1ǝəكک\u200c\u0301", max_size=60))
def test_learnt_rules_leave_their_own_words_alone(corpus):
    rules = learnt(corpus)
    words = rules.words(corpus)
    assert rules.words(" ".join(words)) == words


def test_contours_differ_and_an_unseen_one_falls_back_on_its_tones():
    assert len({spell(word) for word in ("su˥˩", "su˩˥", "su˩˥˩", "sú\u0300", "sù\u0301")}) == 5
    lexicon = graphemic_lexicon(["su˥˩", "lu˩˥"])
    assert Scribe(lexicon).write(spell("lu˥˩")) == "lu˥˩"
    levels = Unit("u", ("˥", "˩"))
    assert LetterRules([Unit("s"), Unit("u"), levels], {}).spell("su˩˥") == (Unit("s"), levels)


def test_capitals_that_are_letters_sound_different_and_boundaries_do_not():
    lexicon = graphemic_lexicon(["baTal", "batal", "naSib", "Bal", "ba=tal"])
    sounds = {word: "".join(u.base for u in units) for word, (units,) in lexicon.pronunciations.items()}
    assert sounds == {"baTal": "baTal", "batal": "batal", "naSib": "naSib", "Bal": "bal", "ba=tal": "batal"}
    assert LetterRules(lexicon.units(), {}).spell("TaL") == (Unit("T"), Unit("a"), Unit("l"))
