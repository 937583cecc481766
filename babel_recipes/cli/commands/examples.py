"""The examples that end each command's help."""

# Only double quotes hold words together in every shell, Windows' Command Prompt included.
EXAMPLES = {
    "app": ["kws app", "kws app kichwa-project --port 8080"],
    "corrections": ["kws corrections index", "kws corrections index -o corrected/ --format textgrid"],
    "demo": ["kws demo", "kws demo my-demo --jobs 2"],
    "init": [
        "kws init corpus/ -o lang.toml",
        "kws init elan/ wordlist.xlsx subtitled/ -o lang.toml",
        'kws init elan/ -o lang.toml --tier "tx@*" --lexicon words.txt',
    ],
    "check": ["kws check lang.toml", "kws check lang.toml --strict --json"],
    "build": ["kws build lang.toml -o work", "kws build lang.toml -o work --recipe gmm --until sat"],
    "index": [
        "kws index work/system recordings/ -o index",
        "kws index work/system archive/ -o index --fast",
        "kws index work/system archive/ -o index --metadata sessions.xlsx --transcripts elan/",
        "kws index --no-system recordings/ -o index",
        "kws index --lattices exp/decode/ --audio recordings/ -o index",
    ],
    "lattices": ["kws lattices work/system recordings/ -o lattices/ --format kaldi"],
    "search": [
        'kws search index water "dry season"',
        "kws search index --terms terms.txt -o hits.csv",
        "kws search index water -o elan/ --format eaf --clips clips/",
        'kws search index water --where year=2018..2020 --where "speaker=Ana"',
        'kws search index "*manta" --kwic --sort before',
        "kws search index water --concordance water.xlsx --clips clips/",
        "kws search index water --add-to elan/ -o with-hits/",
        "kws search index --example clip.wav",
        "kws search index --examples clips/ -o hits.csv",
    ],
    "count": [
        'kws count index "*manta" --by speaker',
        "kws count index --terms list.txt --by year -o n.xlsx",
    ],
    "words": ["kws words index -o words.xlsx", 'kws words index "wawa*" --where genre=song'],
    "recurring": ["kws recurring index", "kws recurring index --groups 50 -o groups/"],
    "dictionary": [
        "kws dictionary index lexicon.lift -o clips/",
        "kws dictionary index words.xlsx -o examples/ --sentence --best 5",
    ],
    "watch": [
        "kws watch work/system inbox/ -o index --terms terms.txt",
        "kws watch work/system inbox/ -o index --terms terms.txt --hits new.csv --once",
    ],
    "serve": ["kws serve index", "kws serve index --port 8080"],
    "users add": ["kws users add index Ana --role admin", 'kws users add index "Luis M" --role guest'],
    "users list": ["kws users list index"],
    "users change": ["kws users change index Ana --role editor", "kws users change index Ana --password"],
    "users remove": ["kws users remove index Ana"],
    "users token": ["kws users token index Ana", "kws users token index Ana --revoke"],
    "users restrict": [
        "kws users restrict index song-03 song-04 --to Ana --to Luis",
        "kws users restrict index --column listeners",
    ],
    "users unrestrict": ["kws users unrestrict index song-03", "kws users unrestrict index --column"],
    "verdicts": ["kws verdicts index -o heard.tsv", "kws verdicts index --from review.xlsx --recalibrate"],
    "score": [
        "kws score --ecf dev.ecf.xml --rttm dev.rttm --terms dev.kwlist.xml --hits hits.kwslist.xml",
        "kws score --ecf E --rttm R --terms T --hits old.csv --hits new.csv --report scores.html",
    ],
    "transcribe": [
        "kws transcribe work/system story.wav -o story.eaf",
        "kws transcribe work/system story.wav --add-to story.eaf -o story-draft.eaf",
        "kws transcribe work/system recordings/ -o words.ctm",
        "kws transcribe work/system videos/ -o subtitles/ --format srt",
    ],
    "align": [
        "kws align work/system corpus/ -o aligned/",
        "kws align work/system stories/ -o elan/ --format eaf",
    ],
    "adapt": [
        "kws adapt work/system new-dialect/ -o dialect-system",
        "kws adapt work/system radio.mp3 -o radio-system",
    ],
    "audit": ["kws audit work/system corpus/", "kws audit work/system corpus/ -o audit.tsv"],
    "suggest": ["kws suggest index --minutes 30 -o to-transcribe/"],
    "select": [
        "kws select corpus/ --like radio/ -o chosen/",
        "kws select a/ b/ --like radio/ --hours 5 -o chosen/",
    ],
    "domains": [
        "kws domains archive/",
        "kws domains archive/ --labels genres.tsv --transcripts words.ctm -o genres/",
    ],
    "combine": ["kws combine a.ctm b.ctm c.ctm -o words.ctm", "kws combine ours.xml theirs.xml -o hits.xml"],
    "info": ["kws info work/system", "kws info index --json"],
    "metadata": ["kws metadata index sessions.xlsx", "kws metadata index"],
    "speakers": [
        "kws speakers index",
        'kws speakers index "story#1=Ana" "song#2=Ana"',
        "kws speakers index --names voices.csv",
    ],
    "relink": ["kws relink index /media/archive/recordings/"],
    "remove": ["kws remove index interview-07 recordings/2019/"],
    "export": ["kws export work/system -o system-to-share"],
    "convert": ["kws convert corpus/ -o data/train"],
    "g2p": ["kws g2p work/system water --best 3"],
    "fuse": ["kws fuse work-a/system work-b/system -o fused"],
    "extractor train": [
        "kws extractor train donor-a.toml donor-b.toml -o extractor",
        "kws extractor train donors/*.toml --like recordings/ --hours 20 -o extractor",
    ],
    "extractor apply": ["kws extractor apply extractor recordings/ -o features/"],
}


def epilog(command: str) -> str:
    lines = EXAMPLES[command]
    # \b keeps the lines from being filled as a paragraph.
    return "\n  ".join(["\b\nExamples:" if len(lines) > 1 else "\b\nExample:", *lines])
