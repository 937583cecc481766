import gzip
import re

import pympi
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree

from kws.base.errors import InputError
from kws.corpus.readers.drafts import holds_hits
from kws.export.added_tiers import TierAdder, add_tiers
from kws.export.splicing import AnnotationFile
from kws.formats.ctm import TimedWord
from kws.formats.hit import Hit
from kws.formats.tiers import Annotation, Tier
from kws.postings.shard import IndexedRecording
from tests.kws.formats.tier_files import read_eaf, read_textgrid

EAF = """<?xml version="1.0" encoding="UTF-8"?>
<ANNOTATION_DOCUMENT AUTHOR="" DATE="2020-01-01T00:00:00Z" FORMAT="3.0" VERSION="3.0"
    xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="EAFv3.0.xsd">
    <HEADER MEDIA_FILE="" TIME_UNITS="milliseconds">
        <MEDIA_DESCRIPTOR MEDIA_URL="file:///C:/old/story.wav" MIME_TYPE="audio/x-wav"/>
        <PROPERTY NAME="lastUsedAnnotationId">2</PROPERTY>
    </HEADER>
    <TIME_ORDER>
        <TIME_SLOT TIME_SLOT_ID="ts1" TIME_VALUE="1000"/>
        <TIME_SLOT TIME_SLOT_ID='ts2' TIME_VALUE='2000'></TIME_SLOT>
    </TIME_ORDER>
    <TIER LINGUISTIC_TYPE_REF="said" TIER_ID="words" PARTICIPANT="a > b">
        <ANNOTATION><ALIGNABLE_ANNOTATION ANNOTATION_ID="a1" TIME_SLOT_REF1="ts1" TIME_SLOT_REF2="ts2">
            <ANNOTATION_VALUE>ñuka  &#241;an</ANNOTATION_VALUE></ALIGNABLE_ANNOTATION></ANNOTATION>
    </TIER>
    <TIER LINGUISTIC_TYPE_REF="said" TIER_ID="empty"/>
    <LINGUISTIC_TYPE LINGUISTIC_TYPE_ID="said" TIME_ALIGNABLE="true"/>
    <!-- </TIER> </TIME_ORDER> -->
    <LOCALE LANGUAGE_CODE="es"/>
</ANNOTATION_DOCUMENT>
"""
SHORT = 'File type = "ooTextFile"\nObject class = "TextGrid"\n\n0\n5.00025\n<exists>\n1\n'
SHORT += '"TextTier"\n"words"\n0\n5.00025\n1\n1.23456789\n"ñ ""size = 1"""'
LONG = """File type = "ooTextFile"
Object class = "TextGrid"

xmin = 0
xmax = 5.00025
tiers? <exists>
size = 1
item []:
    item [1]:
        class = "IntervalTier"
        name = "words"
        xmin = 0
        xmax = 5.00025
        intervals: size = 1
        intervals [1]:
            xmin = 0
            xmax = 5.00025
            text = "ñuka"
"""
READ = {".eaf": read_eaf, ".TextGrid": read_textgrid}
SPANS = st.lists(
    st.tuples(st.integers(0, 40), st.integers(1, 9), st.sampled_from(['<"水" &', "a"])), max_size=6
)


def hit(file, start, end, channel=1):
    return Hit("ŋa", file, channel, start, end, 0.9, 0.9, True)


def spans_in(document, name):
    return [
        (a.start, a.end, a.text) for tier in document.tiers if tier.name == name for a in tier.annotations
    ]


def holds_in_order(whole, part):
    rest = iter(whole)
    return all(byte in rest for byte in part)


@pytest.mark.parametrize(("suffix", "text"), [(".eaf", EAF), (".TextGrid", SHORT), (".TextGrid", LONG)])
@settings(max_examples=15)
@given(SPANS, st.sampled_from(["utf-8", "utf-16-be", "utf-16-le"]), st.sampled_from(["\n", "\r\n"]))
def test_a_copy_has_the_new_tiers_and_every_byte_of_the_old(
    tmp_path_factory, suffix, text, spans, codec, end
):
    path = tmp_path_factory.mktemp("own") / f"story{suffix}"
    path.write_bytes(before := ("\ufeff" * (codec != "utf-8") + text.replace("\n", end)).encode(codec))
    old = READ[suffix](path).tiers
    new = [Annotation(start / 10, (start + length) / 10, word) for start, length, word in spans]
    content, outside = AnnotationFile(path).with_tiers([Tier("hits", tuple(new))])
    path.write_bytes(content)
    tiers = READ[suffix](path).tiers

    assert tiers[: len(old)] == old and not outside
    assert sorted((a.start, a.end, a.text) for tier in tiers[len(old) :] for a in tier.annotations) == sorted(
        (a.start, a.end, a.text) for a in new
    )
    assert all(map(holds_hits, tiers[len(old) :]))
    after = content.decode(codec)
    if suffix == ".TextGrid":
        assert re.sub(r"(<exists>\s+(size = )?)\d", r"\g<1>1", after).startswith(before.decode(codec))
        assert ("xmin" in after) == (text == LONG)
    else:
        assert holds_in_order(after.splitlines(), before.decode(codec).splitlines())
        times = list(map(int, re.findall(r"TIME_VALUE=.(\d+)", after)))
        assert times == sorted(times)
    assert set(re.findall(r"\r?\n", after)) == {end}


def test_copies_fit_elans_schema_and_open_in_another_library(tmp_path, shared):
    folder = shared / "formats/annotations"
    schema = etree.XMLSchema(file=str(folder / "EAFv3.0.xsd"))
    bare = re.sub(r"(?s)<HEADER.*</TIER>", "<HEADER/><TIME_ORDER/>", EAF.replace("</TIER> ", ""))
    words = [TimedWord("story", 1, 0.5, 1.5, "ŋa", 1.0), TimedWord("story", 1, 1.5, 3.0, "wa", 1.0)]
    for number, text in enumerate(
        [gzip.decompress((folder / "sample_3.0.eaf.gz").read_bytes()).decode(), bare]
    ):
        (tmp_path / "story.eaf").write_text(text, "utf-8")
        [copy] = add_tiers(words, tmp_path / "story.eaf", tmp_path / f"{number}.eaf").written
        schema.assertValid(etree.parse(copy))
        assert [each[2] for each in pympi.Eaf(str(copy)).get_annotation_data_for_tier("utterances")] == [
            "ŋa wa"
        ]
    grid = folder / "michaelandsickmichael.TextGrid"
    [copy] = add_tiers(words, grid, tmp_path / "copy.TextGrid").written
    assert [
        text for *_, text in pympi.TextGrid(str(copy)).get_tier("utterances").get_intervals() if text
    ] == ["ŋa wa"]


def test_names_and_ids_never_clash_even_in_a_copy_of_a_copy(tmp_path):
    (tmp_path / "0.eaf").write_text(EAF, "utf-8")
    for number in (0, 1):
        words = [TimedWord("story", 1, 0.5, 1.5, "ŋa", 1.0)]
        [copy] = add_tiers(words, tmp_path / f"{number}.eaf", tmp_path / f"{number + 1}.eaf").written
    names = ["words", "empty", "utterances 2", "words 2", "utterances 3", "words 3"]
    assert [tier.name for tier in read_eaf(copy).tiers] == names and read_eaf(copy).written
    ids = re.findall(r'(?:ANNOTATION|SLOT|TYPE)_ID="(.*?)"', copy.read_text("utf-8"))
    assert len(ids) == len(set(ids))


def test_a_code_page_is_kept_where_it_can_be(tmp_path):
    (tmp_path / "story.eaf").write_bytes(EAF.replace("UTF-8", "ISO-8859-1").encode("latin-1"))
    (tmp_path / "story.TextGrid").write_bytes(LONG.encode("latin-1"))
    grid, eaf = add_tiers([hit("story", 1, 2)], tmp_path, tmp_path / "out", encoding="latin-1").written
    assert b"\xf1uka" in eaf.read_bytes()
    for document in (read_eaf(eaf), read_textgrid(grid)):
        assert spans_in(document, "hits") == [(1, 2, "ŋa")] and "ñuka" in document.tiers[0].texts[0]


def test_times_follow_the_files_own_clock_and_what_lies_outside_is_reported(tmp_path):
    (tmp_path / "session.eaf").write_text(EAF.replace("MIME_TYPE", 'TIME_ORIGIN="2000" MIME_TYPE'), "utf-8")
    (tmp_path / "story.TextGrid").write_text(LONG, "utf-8")
    hits = [hit("story", 0.5, 1), hit("story", 4.5, 5.5), hit("story", 6, 7), hit("other", 1, 2)]
    (eaf, grid), notes = add_tiers(hits, tmp_path, tmp_path / "out")
    assert spans_in(read_eaf(eaf), "hits") == [(2.5, 3.5, "ŋa"), (4, 5, "ŋa")]
    assert spans_in(read_textgrid(grid), "hits") == [(0.5, 1, "ŋa"), (4.5, 5.00025, "ŋa")]
    assert notes == [
        "other: has no ELAN or Praat file to add to",
        *(f"{copy}: lacks 2 annotation(s) outside its file's time" for copy in (eaf, grid)),
    ]
    assert add_tiers(hits, tmp_path, tmp_path / "out").written == [eaf, grid]


def test_namesakes_get_the_hits_of_their_own_folder(tmp_path):
    recordings = []
    for year in ("2019", "2020"):
        (tmp_path / "in" / year).mkdir(parents=True)
        text = EAF.replace("MIME_TYPE", 'RELATIVE_MEDIA_URL="./story.wav" MIME_TYPE')
        (tmp_path / "in" / year / "story.eaf").write_text(text, "utf-8")
        (tmp_path / "in" / year / "story.TextGrid").write_text(LONG, "utf-8")
        (audio := tmp_path / "in" / year / "story.wav").touch()
        recordings.append(IndexedRecording(f"{year}~story", 1, str(audio), 5.0, ""))
    (tmp_path / "in/broken.eaf").write_text("<ANNOTATION_DOCUMENT>")
    written, notes = TierAdder(tmp_path / "in", tmp_path / "out", recordings).add([hit("2020~story", 1, 2)])
    assert written == [tmp_path / "out/2020/story.TextGrid", tmp_path / "out/2020/story.eaf"]
    assert len(notes) == 2 and "broken.eaf:1" in notes[0] and "finds its media only" in notes[1]


@pytest.mark.parametrize(
    ("source", "output", "message"),
    [
        ("story.eaf", "story.eaf", "replaced by its copy"),
        (".", ".", "replaced by its copy"),
        ("story.eaf", "mine.eaf", "was not exported by kws"),
        ("story.eaf", "story.TextGrid", "cannot hold a copy"),
        ("absent.eaf", "out", "does not exist"),
        ("empty", "out", "has no ELAN or Praat file"),
    ],
)
def test_no_file_of_the_users_is_replaced(tmp_path, source, output, message):
    (tmp_path / "empty").mkdir()
    for name in ("story.eaf", "mine.eaf"):
        (tmp_path / name).write_text(EAF, "utf-8")
    with pytest.raises(InputError, match=message):
        add_tiers([hit("story", 1, 2)], tmp_path / source, tmp_path / output)
    assert {path.read_text("utf-8") for path in tmp_path.glob("*.eaf")} == {EAF}
