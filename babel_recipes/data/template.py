"""The config that `kws init` writes, and its account of what it found."""

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from babel_recipes.config.schema import VERSION
from babel_recipes.data.segmenting import is_unsegmented
from babel_recipes.data.spelling import spelling_lines, spelling_settings
from babel_recipes.data.untranscribed import UntranscribedAudio
from kws.corpus.corpus import Corpus
from kws.corpus.detect import CorpusParts
from kws.corpus.layouts import layout_of
from kws.corpus.readers import babel
from kws.corpus.readers.paths import real_folder, relative_path
from kws.corpus.readers.table import marks_dev_rows
from kws.encoder.options import EncoderOptions
from kws.encoder.weights import has_transformers

_TIERS, _FIELDS = 20, 40  # names shown, and rows with a sample
_SAMPLE = 50  # characters


def usual_recipe() -> str:
    """Name the recipe that measured best among those that are installed."""
    return "best" if has_transformers() else "standard"


def with_marked_dev(found: CorpusParts, sets: Mapping[Path, Corpus]) -> CorpusParts:
    """Where no development set was found, take the first table that marks some of its rows as one."""
    return replace(found, dev=found.dev or next((path for path in sets if marks_dev_rows(sets[path])), None))


def config_text(
    found: CorpusParts,
    train: Corpus,
    folder: Path,
    lexicon: Path | None,
    encoding: str | None,
    tiers: Sequence[str],
    recipe: str,
    untranscribed: UntranscribedAudio | None = None,
) -> str:
    """Write the TOML of a config to be kept in `folder`. The user's `lexicon` overrides the one found."""

    def setting(key: str, *paths: Path) -> str:
        values = ", ".join(_toml_string(relative_path(real_folder(p), folder.resolve())) for p in paths)
        return f"{key} = {values}" if len(paths) == 1 else f"{key} = [{values}]"

    pack = babel.pack_of(found.train) if found.layout == "babel" else None
    mixed = any(layout_of(path) != found.layout for path in (found.dev, *found.more) if path)
    lines = [
        "# Paths start at this file's folder. `kws check` shows what these settings give.",
        f"version = {VERSION}",
        '# language = "Kichwa"  # its name, for the system and its report; this file\'s name if absent',
        f'recipe = "{recipe}"  # "best" finds most; "standard" and "gmm" download nothing, and are faster',
        "",
        "[corpus]",
        f'layout = "{"auto" if mixed else found.layout}"',
        setting("train", found.train, *found.more) + '  # several sources are a list: ["a", "b"]',
        setting("dev", found.dev) if found.dev else "# With no `dev`, a tenth of `train` is held out.",
    ]
    if pack == found.train:
        lines.append(f'pack = "{"limited" if found.limited else "full"}"  # "full" or "limited"')
        lines.append("scripted = true  # scripted speech trains the acoustic model only")
    if encoding:
        lines.append(f"encoding = {_toml_string(encoding)}  # of files that are not Unicode")
    if tiers:
        lines.append(f"tiers = [{', '.join(map(_toml_string, tiers))}]  # that hold speech")
    elif found.layout == "files":
        lines.append('# tiers = ["tx@*"]  # of ELAN and Praat files; guessed if absent')
    references = {"ecf": found.ecf, "rttm": found.rttm, "terms": found.terms}
    if any(references.values()):
        lines += ["", "[scoring]", *(setting(key, path) for key, path in references.items() if path)]

    lines += ["", "[lexicon]"]
    if not lexicon and pack and found.lexicon and babel.pack_lexicons(pack, found.limited):
        lines.append("# With no `path`, the pack's own lexicon is used, the full or the limited one.")
        lines.append("# " + setting("path", found.lexicon))
    elif dictionary := lexicon or found.lexicon:
        lines.append(setting("path", dictionary))
    else:
        lines.append('# path = "lexicon.txt"  # with no dictionary, letters stand for sounds')
    lines += ['kind = "auto"  # "graphemic" uses spelling even if there is a dictionary', "", "[text]"]
    if not (lexicon or found.lexicon) and is_unsegmented(train):
        lines.append(
            "split = true  # the transcripts have no spaces, so each character or syllable is a word"
        )
    lines += [
        *spelling_settings(train),
        "",
        "[lm]",
        "order = 3",
        "texts = []  # more text files, a sentence a line",
        '# numbers = "sw"  # the language in which to spell out their digits',
        "",
        "[semisupervised]  # the standard recipe learns from audio with no transcript, which takes longer",
        "# enabled = true  # for the best recipe to learn from it too",
        setting("audio", *untranscribed.folders) if untranscribed else '# audio = ["more-recordings"]',
        *(
            [f"hours = {untranscribed.hours}  # of it, at most"]
            if untranscribed and untranscribed.hours
            else []
        ),
        "",
        "[encoder]  # for the best recipe",
        f'# model = "{EncoderOptions.model}"  # a name on the Hugging Face hub, or a folder',
    ]
    return "\n".join(lines) + "\n"


def describe(found: CorpusParts, train: Corpus, lexicon: Path | None, more: UntranscribedAudio | None) -> str:
    size = f"{len(train.utterances):,} utterances, {len(train.speakers):,} speakers"
    rows = {
        "layout": ", ".join(dict.fromkeys([found.layout, *map(layout_of, found.more)])),
        "train": f"{', '.join(map(str, (found.train, *found.more)))} ({size}, {train.seconds / 3600:.2f} h)",
        **tier_rows(train.tiers),
        "sample": _shortened(train.utterances[0].text),
        "skipped": train.skipped and f"{len(train.skipped)}; `kws check` says why",
        "more audio": more
        and f"{', '.join(map(str, more.folders))} ({more.seconds / 3600:.2f} h, untranscribed)",
        "dev": found.dev or "none found; a tenth of train will be held out",
        "references": f"{found.ecf}, {found.rttm}" if found.ecf else "none found; dev will be aligned",
        "terms": found.terms or "none found; they will be drawn from dev",
        "lexicon": lexicon or found.lexicon or "none found; letters will stand for sounds",
        "not used": ", ".join(map(str, found.unused)),
    }
    lines = [f"{name:<11}{value}" for name, value in rows.items() if value]
    return "\n".join([*lines, *spelling_lines(train), *field_lines([each[:3] for each in train.fields])])


def field_lines(fields: Sequence[Sequence[str]]) -> list[str]:
    """Lay out each tier or column with what it was taken for and a sample, as `Corpus.fields` begin."""
    if not fields:
        return []
    # Tiers such as tx@Ana and tx@Beto differ only in their speaker, so a long list shows one of each kind.
    kinds = {(name.partition("@")[0], use.partition("@")[0]): (name, use, text) for name, use, text in fields}
    shown = list(fields if len(fields) <= _FIELDS else kinds.values())[:_FIELDS]
    rows = [("tier or column", "taken for", "sample"), *shown]
    names, uses = (max(len(row[column]) for row in rows) for column in (0, 1))
    lines = [f"  {name:{names}}  {use:{uses}}  {_shortened(text)}".rstrip() for name, use, text in rows]
    if more := len(fields) - len(shown):
        lines.append(f"  and {more:,} more; `kws check --json` has all")
    return ["", *lines]


def _shortened(text: str) -> str:
    text = "".join(c for c in " ".join(text.split()) if unicodedata.category(c) != "Cc")
    return text if len(text) <= _SAMPLE else text[: _SAMPLE - 1] + "…"


def tier_rows(tiers: Sequence[Sequence[str]]) -> dict[str, str]:
    """List the tiers that are used and those that are not, given `Corpus.tiers`."""
    rows = {
        "tiers": [name for name, reason in tiers if not reason],
        "left out": [f"{name} ({reason})" for name, reason in tiers if reason],
    }
    more = {row: [f"and {len(names) - _TIERS} more"] * (len(names) > _TIERS) for row, names in rows.items()}
    return {row: ", ".join(names[:_TIERS] + more[row]) for row, names in rows.items() if names}


def _toml_string(text: str) -> str:
    # Reading a config composes accents, so a decomposed file name survives only in escapes.
    composed = unicodedata.is_normalized("NFC", text)
    plain = [c.isprintable() and c not in '"\\' and (composed or c.isascii()) for c in text]
    return '"' + "".join(c if ok else f"\\U{ord(c):08X}" for c, ok in zip(text, plain, strict=True)) + '"'
