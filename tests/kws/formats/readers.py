"""Every reader of text, with a sample. A row added to `READERS` is tried on all rewritings, and fuzzed."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile

from babel_recipes.config.schema import load_config
from babel_recipes.data.outside_text import Cleaner
from kws.base.errors import in_file
from kws.corpus.corpus import Recording
from kws.corpus.readers.babel import read_transcript
from kws.corpus.readers.kaldi import read_kaldi
from kws.corpus.readers.lhotse import read_lhotse
from kws.corpus.readers.stm import read_stm
from kws.corpus.readers.table import read_table_corpus
from kws.corpus.tags import TagFilter
from kws.domains.labels import read_labels
from kws.formats.ctm import read_ctm
from kws.formats.dictionaries import read_dictionary
from kws.formats.hits import read_hits
from kws.formats.kaldi_segments import read_segments
from kws.formats.labels import parse_labels
from kws.formats.nist import read_ecf, read_rttm
from kws.formats.terms import Term, TermList, read_terms
from kws.io.text import read_lines, read_text, stream_lines
from kws.review.verdicts import VerdictLog
from kws.toolkits.kaldi_lattice import read_kaldi_lattices, read_kaldi_words
from kws.toolkits.slf import read_slf
from lexicon.dictionary import parse_dictionary
from lexicon.normalise import Normaliser
from lexicon.numerals import table_speller
from lm.arpa import format_arpa, parse_arpa
from tests.kws.formats.tier_files import read_eaf, read_textgrid

WORDS = Normaliser().words
TERMS = TermList((Term("K1", "bána wa"), Term("K2", "nan"), Term("K3", "null"), Term("K4", "NA")))


@dataclass(frozen=True)
class Reader:
    """`read(path, encoding)` gives a value whose repr shows the sample's "bána" and "nan".

    `same` names the changes of layout that must give that value too, and `refused` those that must give an
    error, with a pattern for its message. Changes of encoding, line ends and Unicode form apply to all.
    """

    file: str
    sample: str
    read: Callable
    same: str = ""
    refused: tuple[tuple[str, str], ...] = ()


def prepare(folder):
    """What the samples refer to."""
    soundfile.write(folder / "a.wav", np.zeros(24_000), 8000)
    (folder / "wav.scp").write_text("u1 a.wav\n")
    (folder / "words.txt").write_text("<eps> 0\na 1\nb 2\n")
    (folder / "bána nan").mkdir()


def spoken(corpus):
    return [(u.start, u.end, WORDS(u.text)) for u in corpus.utterances]


def annotated(document):
    return [[(a.start, a.end, WORDS(a.text)) for a in tier.annotations] for tier in document.tiers]


def lexicon(path, encoding):
    with in_file(path):
        return parse_dictionary(read_lines(path, encoding), Normaliser(), on_skip=lambda error: None)


def arpa(path, encoding):
    with in_file(path):
        return list(format_arpa(parse_arpa(read_lines(path, encoding))))


def numbers(path, encoding):
    with in_file(path):
        return list(map(table_speller(read_lines(path, encoding)), (1, 2, 21, 202, 10**11)))


def outside(path, encoding):
    return Cleaner(TagFilter(), Normaliser(), encoding, None, None).read(path, ["bána", "null"]).sentences


def transcript(path, encoding):
    return [(start, end, WORDS(text)) for _, start, end, text in read_transcript(path, encoding)]


def terms(path, encoding):
    return read_terms(path, encoding).terms


def hits(path, encoding):
    return read_hits(path, TERMS, encoding)


def genres(path, encoding):
    recordings = [Recording(name, Path(f"{name}.wav"), 1, 8000, 1.0) for name in ("a", "null")]
    return read_labels(path, recordings, encoding).labels


ENTRIES = "bána{0}b a n a\nnan{0}n a n\nnull{0}n 2 l\nNA{0}9 a\n"
NO_CODE_PAGE = (("named code page", "not UTF-8"),)

READERS = [
    Reader("lexicon.db", "\\lx bána\n\\ge nan\n\\lx null\n\\ge NA\n", read_dictionary, "blank rows, tabs"),
    Reader(
        "lexicon.lift",
        '<lift>\n<entry id="1"><lexical-unit><form lang="x"><text>bána</text></form></lexical-unit>\n'
        '<sense><gloss lang="en"><text>nan</text></gloss></sense></entry>\n</lift>\n',
        read_dictionary,
        "blank rows",
    ),
    Reader(
        "lines.txt", "bána\nnan\n", lambda path, _: list(filter(None, stream_lines(path))), "", NO_CODE_PAGE
    ),
    Reader(
        "transcript.txt",
        "[0.000]\nbána nan\n[1.250]\nnull NA\n[2.5]\n",
        transcript,
        "blank rows, tabs, unicode spaces, decimal commas",
    ),
    Reader(
        "text",
        "u1 bána nan null NA\n",
        lambda path, encoding: spoken(read_kaldi(path.parent, encoding)),
        "blank rows, tabs, unicode spaces",
    ),
    Reader(
        "corpus.csv",
        "audio,start,end,text\na.wav,0.25,1.5,bána wa\na.wav,1.5,2.5,nan\n",
        lambda path, encoding: spoken(read_table_corpus(path, encoding)),
        "blank rows, title, semicolons, tabs for commas, quoted, reversed, unicode spaces",
    ),
    Reader(
        "corpus.jsonl",
        '{"audio": "a.wav", "offset": 0.25, "duration": 1.5, "text": "bána"}\n'
        '{"audio": {"path": "a.wav"}, "start": 2, "speaker": "NA", "text": "nan"}\n',
        lambda path, encoding: spoken(read_table_corpus(path, encoding)),
        "blank rows, tabs",
    ),
    Reader(
        "cuts.jsonl",
        '{"id": "c", "start": 0.25, "duration": 2, "channel": 0, "type": "MonoCut", "supervisions": [{"id":'
        ' "s", "recording_id": "a", "start": 0.5, "duration": 1, "channel": 0, "text": "bána nan"}],'
        ' "recording": {"id": "a", "sources": [{"type": "file", "channels": [0], "source": "a.wav"}],'
        ' "sampling_rate": 8000, "num_samples": 24000, "duration": 3}}\n',
        lambda path, encoding: spoken(read_lhotse(path, encoding)),
        "blank rows, tabs",
    ),
    Reader(
        "corpus.stm",
        ";; words\na 1 NA 0.25 1.5 <o,f0,male> bána wa\na A null 1.5 2.5 nan\n",
        lambda path, encoding: spoken(read_stm(path, encoding)),
        "blank rows, tabs, unicode spaces, decimal commas",
    ),
    Reader(
        "labels.txt",
        "0.25\t1.5\tbána wa\n1.5\t2.5\tnan\n",
        lambda path, encoding: annotated(parse_labels(read_text(path, encoding), path)),
        "blank rows, spaces, unicode spaces, decimal commas",
    ),
    Reader(
        "a.TextGrid",
        'File type = "ooTextFile"\nObject class = "TextGrid"\n\n0\n2.5\n<exists>\n1\n"IntervalTier"\n"NA"\n'
        '0\n2.5\n2\n0\n1.25\n"bána ""wa"""\n1.25\n2.5\n"nan"\n',
        lambda path, encoding: annotated(read_textgrid(path, encoding)),
        "blank rows, tabs, unicode spaces, decimal commas",
    ),
    Reader(
        "a.eaf",
        '<ANNOTATION_DOCUMENT><HEADER><MEDIA_DESCRIPTOR MEDIA_URL="file:/a.wav" TIME_ORIGIN="5"/></HEADER>\n'
        '<TIME_ORDER><TIME_SLOT TIME_SLOT_ID="t1" TIME_VALUE="250"/>\n'
        '<TIME_SLOT TIME_SLOT_ID="t2" TIME_VALUE="1500"/></TIME_ORDER>\n<TIER TIER_ID="NA"><ANNOTATION>\n'
        '<ALIGNABLE_ANNOTATION ANNOTATION_ID="a1" TIME_SLOT_REF1="t1" TIME_SLOT_REF2="t2">\n'
        "<ANNOTATION_VALUE>bána</ANNOTATION_VALUE></ALIGNABLE_ANNOTATION></ANNOTATION></TIER>\n"
        '<TIER TIER_ID="b" PARENT_REF="NA"><ANNOTATION><REF_ANNOTATION ANNOTATION_ID="2" ANNOTATION_REF="a1">'
        "\n<ANNOTATION_VALUE>nan</ANNOTATION_VALUE></REF_ANNOTATION></ANNOTATION></TIER>\n"
        "</ANNOTATION_DOCUMENT>\n",
        lambda path, encoding: annotated(read_eaf(path, encoding)),
        "blank rows, tabs",
    ),
    Reader(
        "lattices.txt",
        "bána\n0 1 1 0.5,1.5,1_2\n0 1 2 1,2,3_4\n1 0,0,\n\nnan\n0 1 2 0.25,1,5\n1\n",
        lambda path, _: repr([*read_kaldi_lattices(path, read_kaldi_words(path.with_name("words.txt")))]),
        "tabs, unicode spaces",
        NO_CODE_PAGE,
    ),
    Reader(
        "lattice.slf",
        "VERSION=1.0\nUTTERANCE=nan\nlmscale=2.5\nN=3 L=2\nI=0 t=0\nI=1 t=0.25\nI=2 t=1.5\n"
        "J=0 S=0 E=1 W=bána a=-1.5 l=-0.5\nJ=1 S=1 E=2 W=null a=-2\n",
        lambda path, encoding: repr([each._replace(line=0) for each in read_slf(path, encoding)]),
        "blank rows, tabs, unicode spaces, decimal commas",
    ),
    Reader(
        "lattice-segments",
        "bána nan 0.25 1.5\nnull NA 2 -1\n",
        read_segments,
        "blank rows, tabs, unicode spaces, decimal commas",
    ),
    Reader("lexicon.txt", ENTRIES.format(" "), lexicon, "blank rows, title, tabs, unicode spaces"),
    Reader("lexicon.tsv", ENTRIES.format("\t"), lexicon, "blank rows, title, tabs, spaces, unicode spaces"),
    Reader(
        "lexicon.csv",
        "word,pronunciation\n" + ENTRIES.format(","),
        lexicon,
        "blank rows, title, semicolons, tabs for commas, quoted, reversed, unicode spaces",
    ),
    Reader(
        "lexiconp.txt",
        ENTRIES.format(" 0.25 "),
        lexicon,
        "blank rows, title, tabs, unicode spaces, decimal commas",
    ),
    Reader("terms.txt", "bána wa\nnan\nnull\nNA\n", terms, "blank rows, unicode spaces"),
    Reader("keywords.txt", "KW-1 bána wa\nKW-2 nan\n", terms, "blank rows, tabs, unicode spaces"),
    Reader(
        "terms.csv",
        "kwid,term\nK1,bána wa\nK2,nan\nK3,NA\n",
        terms,
        "blank rows, title, semicolons, tabs for commas, quoted, reversed, unicode spaces",
    ),
    Reader(
        "kwlist.xml",
        '<kwlist compareNormalize="lowercase">\n<kw kwid="1"><kwtext>bána wa</kwtext></kw>\n<kw kwid="2">'
        "<kwtext>nan</kwtext><kwinfo><attr><name>a</name><value>NA</value></attr></kwinfo></kw>\n</kwlist>\n",
        terms,
        "blank rows, tabs",
        (("title", "well-formed"), ("unicode spaces", "well-formed")),
    ),
    Reader(
        "ecf.xml",
        '<ecf>\n<excerpt audio_filename="bána/bána-nan" channel="1" tbeg="0.5" dur="9.25" source_type="cts"/>'
        "\n</ecf>\n",
        read_ecf,
        "blank rows, tabs, decimal commas",
        (("title", "well-formed"),),
    ),
    Reader(
        "reference.rttm",
        ";; words\nLEXEME a 1 0.10 0.20 bána lex NA <NA>\nLEXEME null 2 0.5 0.25 nan lex anna 0.5\n",
        read_rttm,
        "blank rows, tabs, unicode spaces, decimal commas",
        (("title", "no kind of RTTM row"),),
    ),
    Reader(
        "words.ctm",
        ";; words\nNA 1 0.10 0.20 bána 0.5\nnull B 0.5 0.25 nan\n",
        read_ctm,
        "blank rows, tabs, unicode spaces, decimal commas",
    ),
    Reader(
        "genres.csv",
        "file,genre\na.wav,bána wa\nnull,nan\n",
        genres,
        "blank rows, title, semicolons, tabs for commas, quoted, reversed, unicode spaces",
    ),
    Reader("genres.txt", "a bána\nnull nan\n", genres, "blank rows, tabs, unicode spaces"),
    Reader(
        "hits.xml",
        '<kwslist system_id="a">\n<detected_kwlist kwid="K2" search_time="0.5">\n'
        '<kw file="bána" channel="1" tbeg="0.25" dur="0.5" score="0.75" decision="YES"/>\n'
        "</detected_kwlist>\n</kwslist>\n",
        hits,
        "blank rows, tabs, decimal commas",
        (("title", "not a hit list"),),
    ),
    Reader(
        "hits.csv",
        "term,file,channel,start,end,score,decision\n"
        "bána wa,null,1,0.25,1.5,0.75,YES\nnan,NA,2,2.5,3,0.5,NO\n",
        hits,
        "blank rows, title, semicolons, tabs for commas, quoted, reversed, unicode spaces",
        (("decimal commas", "more cells than the header"),),
    ),
    Reader(
        "hits.json",
        '{"version": 1,\n"hits": [{"term": "bána wa", "file": "null", "channel": 1,'
        ' "start": 0.25, "end": 1.5,'
        '\n"score": 0.75, "decision": true}],\n"unsearchable": [{"term": "nan", "reason": "NA"}]}\n',
        hits,
        "blank rows",
        (("decimal commas", "well-formed JSON"), ("title", "not a hit list")),
    ),
    Reader(
        "verdicts.jsonl",
        '{"format": "kws-verdict", "version": 1, "term": "bána", "digest": "0f", "channel": 1, "start": 0.25,'
        ' "end": 1.5, "right": true, "file": "NA"}\n'
        '{"format": "kws-verdict", "version": 1, "term": "nan", "digest": "0f", "channel": 2, "start": 2,'
        ' "end": 3, "right": null, "file": "null"}\n',
        lambda path, _: VerdictLog(path).read(),
        "blank rows, tabs",
        (*NO_CODE_PAGE, ("decimal commas", "no verdict"), ("title", "no verdict")),
    ),
    Reader(
        "config.toml",
        'version = 1\n[corpus]\ntrain = "b\u00e1na\\u0020nan"\n[lm]\nprune = 0.25 # little\n[augment]\n'
        'speeds = [1, 2]\n[tags.lm]\ntokens = { "NA" = "drop" }\n',
        lambda path, _: load_config(path),
        "blank rows, tabs, unicode spaces",
        (*NO_CODE_PAGE, ("decimal commas", "decimal point"), ("title", "not a TOML config")),
    ),
    Reader(
        "lm.arpa",
        "\\data\\\nngram 1=4\nngram 2=2\n\n\\1-grams:\n-99\t<s>\t-0.5\n-0.5\t</s>\n-0.6\tbána\t-0.25\n"
        "-0.7\tnan\n\n\\2-grams:\n-0.2\t<s> bána\n-0.3\tbána nan\n\n\\end\\\n",
        arpa,
        "blank rows, title, tabs, spaces, unicode spaces, decimal commas",
    ),
    Reader(
        "numbers.txt",
        "1 bána\n2 nan\n20 null[ >]\n100 < NA[ >]\n",
        numbers,
        "blank rows, tabs, unicode spaces",
        (("title", "begin a title with #"),),
    ),
    Reader(
        "numbers.csv",
        "number,words\n1,bána\n2,nan\n20,null[ >]\n",
        numbers,
        "blank rows, title, semicolons, tabs for commas, quoted, unicode spaces",
    ),
    Reader(
        "outside.txt",
        "<p class=a>bána&#44; Nan.</p>\nnull NA 21 www.a.org\n",
        outside,
        "blank rows, tabs, unicode spaces",
    ),
]
