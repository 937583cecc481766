"""Donor languages from Asterisk's telephone prompts, as tables that `kws init` takes.

python benchmarks/donors.py FOLDER

The prompts come in Debian's asterisk-core-sounds packages, at 8 kHz, with one voice a language.
English and Spanish are recorded by Allison Smith and French by June Wallack, under CC BY-SA 3.0;
Italian is recorded by Carlo Flora, under CC BY 3.0. Each package's copyright file has the full credits.
The texts are the scripts as published, with their misspellings and missing accents.
"""

import csv
import io
import re
import sys
from collections import Counter
from pathlib import Path

from kws.base.errors import InputError
from kws.io.atomic import write_text
from kws.io.text import read_lines

VOICES = {"en": "en_US_f_Allison", "es": "es_MX_f_Allison", "fr": "fr_CA_f_June", "it": "it_IT_m_Carlo"}

# By name, because the Italian script describes them with no brackets.
_NOT_SPEECH = re.compile(r"silence/.*|.*-2tone|beep|beeperr|confbridge-(join|leave)|tt-monkeys")
_NOTE = re.compile(r"[][()<>]")
_NOT_SPELT_OUT = re.compile(r"""[\d_]|[^\w\s.,;:!?¡¿…'’"“”«»-]""")


def asterisk_tables(folder: Path, share: Path = Path("/usr/share")) -> dict[str, Path]:
    """Write a table for each language into `folder`, and count on stderr what is left out."""
    _check_installed(share)
    tables = {language: folder / f"{language}.tsv" for language in VOICES}
    for language, table in tables.items():
        rows, left_out = _prompts(_script(share, language), _sounds(share, language))
        text = io.StringIO()
        writer = csv.writer(text, delimiter="\t", lineterminator="\n")
        writer.writerows([("audio", "speaker", "text"), *rows])
        write_text(table, text.getvalue())
        reasons = ", ".join(f"{count} {reason}" for reason, count in left_out.most_common())
        print(f"{language}: {len(rows)} prompts; left out {reasons or 'none'}", file=sys.stderr)
    return tables


def _script(share: Path, language: str) -> Path:
    return share / f"doc/asterisk-core-sounds-{language}/core-sounds-{language}.txt.gz"


def _sounds(share: Path, language: str) -> Path:
    return share.absolute() / "asterisk/sounds" / VOICES[language]


def _check_installed(share: Path) -> None:
    scripts = [f"asterisk-core-sounds-{x}" for x in VOICES if not _script(share, x).is_file()]
    sounds = [f"asterisk-core-sounds-{x}-wav" for x in VOICES if not any(_sounds(share, x).glob("*.wav"))]
    if scripts or sounds:
        command = " ".join(["apt-get install --no-install-recommends", *sorted(scripts + sounds)])
        hint = " (the texts go to /usr/share/doc, which slim images tell dpkg to omit)" if scripts else ""
        raise InputError(f"lacks Asterisk's prompts; run `{command}`{hint}", share)


def _prompts(script: Path, sounds: Path) -> tuple[list[tuple[Path, str, str]], Counter[str]]:
    """The usable rows, and the number of other prompts by reason. A script's line is `name: text`."""
    texts: dict[str, set[str]] = {}
    for line in map(str.strip, read_lines(script)):
        if line and not line.startswith(";"):
            name, _, text = line.partition(":")
            if text.strip():
                texts.setdefault(name.strip(), set()).add(" ".join(text.split()))
    audio = {path.relative_to(sounds).with_suffix("").as_posix(): path for path in sounds.rglob("*.wav")}
    rows, left_out = [], Counter[str]()
    for name in sorted(texts.keys() | audio.keys()):
        if reason := _fault(name, texts.get(name, set()), name in audio):
            left_out[reason] += 1
        else:
            rows.append((audio[name], sounds.name, texts[name].pop()))
    return rows, left_out


def _fault(name: str, texts: set[str], has_audio: bool) -> str | None:
    if _NOT_SPEECH.fullmatch(name):
        return "tones or silences"
    if not has_audio:
        return "with no audio"
    if len(texts) != 1:
        return "with conflicting texts" if texts else "with no text"
    (text,) = texts
    if _NOTE.search(text):  # some bracketed words are spoken and some are not
        return "with bracketed notes"
    return "with digits or symbols" if _NOT_SPELT_OUT.search(text) else None


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    try:
        print(*asterisk_tables(Path(sys.argv[1])).values(), sep="\n")
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
