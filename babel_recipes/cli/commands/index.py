"""`kws index`."""

from collections.abc import Mapping, Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from babel_recipes.cli.commands.metadata import give_metadata
from babel_recipes.cli.commands.options import Channels, Cluster, EncoderDevice, Encoding, Jobs, Strict, Tiers
from kws.base.errors import InputError

if TYPE_CHECKING:
    from kws.index.index import Index
    from kws.toolkits.sets import LatticeSet

_SET_OPTIONS = ("words", "segments", "lm_weight", "frame_shift", "node_times", "share")
_SYSTEM_OPTIONS = ("fast", "terms", "transcripts", "tier", "embeddings", "no_embeddings")
_AUDIO_OPTIONS = ("channels", "cluster", "device", "no_transcripts", "no_system", *_SYSTEM_OPTIONS)
_INDEX_OPTIONS = ("case", "letters", "audio")


class NodeTimesName(StrEnum):
    START = "start"
    END = "end"


class Case(StrEnum):
    FOLD = "fold"
    KEEP = "keep"
    TURKIC = "turkic"


def index(
    context: typer.Context,
    output: Annotated[Path, typer.Option("--output", "-o", help="The index to make, or to add to.")],
    paths: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="SYSTEM AUDIO...",
            help="A system's folder, such as WORK/system, then audio files or folders of them. "
            "With --no-system: only the audio. With --lattices: files or folders of lattices, each a set.",
        ),
    ] = None,
    no_system: Annotated[
        bool, typer.Option("--no-system", help="Index with a pretrained encoder alone, to search by example.")
    ] = False,
    metadata: Annotated[
        Path | None,
        typer.Option(
            metavar="TABLE", help="A CSV file or a workbook about the recordings, with a column `file`."
        ),
    ] = None,
    transcripts: Annotated[
        list[Path] | None,
        typer.Option(help="Transcripts that do not lie among the audio, in any layout; may be repeated."),
    ] = None,
    no_transcripts: Annotated[
        bool, typer.Option("--no-transcripts", help="Index only what is heard, and none of the transcripts.")
    ] = False,
    tier: Tiers = None,
    channels: Channels = None,
    fast: Annotated[
        bool,
        typer.Option("--fast", help="Find a little less, several times as soon. A later run can redo it."),
    ] = False,
    embeddings: Annotated[
        bool,
        typer.Option("--embeddings", help="Add what --no-system stores, for a better search by example."),
    ] = False,
    no_embeddings: Annotated[
        bool,
        typer.Option("--no-embeddings", help="Leave that out, though the best recipe gives it at no cost."),
    ] = False,
    terms: Annotated[
        Path | None,
        typer.Option(help="Terms known in advance, to add to the vocabulary: kwlist XML, or a term a line."),
    ] = None,
    encoding: Encoding = None,
    strict: Strict = False,
    jobs: Jobs = None,
    cluster: Cluster = None,
    device: EncoderDevice = None,
    lattices: Annotated[
        bool,
        typer.Option(
            "--lattices",
            help="Index HTK SLF or Kaldi lattices, with no system, and fuse sets of the same audio. "
            "The options below belong to this; give one marked * once, or once for each set.",
        ),
    ] = False,
    words: Annotated[
        list[Path] | None, typer.Option(help="* Kaldi's words.txt. Default: the one beside the lattices.")
    ] = None,
    segments: Annotated[
        list[Path] | None,
        typer.Option(help="* Kaldi's segments. Default: the one beside the lattices, if there is one."),
    ] = None,
    lm_weight: Annotated[
        list[float] | None,
        typer.Option(help="* Divides the acoustic scores. Default: SLF's lmscale, and 10 for Kaldi."),
    ] = None,
    frame_shift: Annotated[
        list[float] | None,
        typer.Option(help="* Seconds a frame in Kaldi's lattices: 0.01, or 0.03 for chain models."),
    ] = None,
    node_times: Annotated[
        list[NodeTimesName] | None,
        typer.Option(help="* Where a word on an SLF node has its time. Default: end, but start for Sphinx."),
    ] = None,
    share: Annotated[
        list[float] | None, typer.Option(help="* A set's weight in a fusion. Default: 1.")
    ] = None,
    silence: Annotated[
        list[str] | None, typer.Option(help="A word that stands for a pause, such as sp; may be repeated.")
    ] = None,
    case: Annotated[Case | None, typer.Option(help="As text.case in a config. Default: fold.")] = None,
    letters: Annotated[str | None, typer.Option(help="Punctuation that the words use as letters.")] = None,
    audio: Annotated[
        list[Path] | None, typer.Option(help="The lattices' audio, to listen to hits; may be repeated.")
    ] = None,
    fuse_with: Annotated[
        Path | None, typer.Option(metavar="INDEX", help="An index of the same audio, to copy and fuse with.")
    ] = None,
) -> None:
    """Recognise unsegmented audio and index it for search, or index another toolkit's lattices."""
    from kws.index.index import Index
    from kws.index.metadata import read_metadata

    if metadata:
        read_metadata(metadata, encoding)  # so that a bad table stops the run before its long work
    paths = paths or []
    if not lattices:
        _refuse(context, [*_SET_OPTIONS, "silence", *_INDEX_OPTIONS, "fuse_with"], "needs --lattices")
        if no_transcripts:
            _refuse(context, ["transcripts", "tier"], "does not go with --no-transcripts")
        if embeddings:
            _refuse(context, ["no_embeddings"], "does not go with --embeddings")
        common = {
            "channels": channels,
            "strict": strict,
            "encoding": encoding,
            "jobs": jobs,
            "cluster": cluster,
            "device": device or "auto",
        }
        if no_system:
            _refuse(context, _SYSTEM_OPTIONS, "needs a system, and so does not go with --no-system")
            if not paths or any((path / "system.json").is_file() for path in paths):
                raise InputError("with --no-system, give audio files or folders of them, and no system")
            result = _index_audio(None, paths, output, metadata, **common)
        elif len(paths) >= 2:
            written = False if no_transcripts else transcripts or True
            options = {
                "fast": fast,
                "embeddings": embeddings or (False if no_embeddings else None),
                "terms": terms,
                "tiers": tier or (),
            }
            result = _index_audio(
                paths[0], paths[1:], output, metadata, transcripts=written, **common, **options
            )
        elif metadata and all((path / "system.json").is_file() for path in paths):
            _refuse(context, _AUDIO_OPTIONS, "needs a system and audio")
            result = Index.open(output)
        else:
            raise InputError(
                "give a system and then audio, or --no-system; or, for another toolkit's lattices, --lattices"
            )
        return _finish(output, result, metadata, encoding)
    if not paths:
        raise InputError("give the files or folders of lattices to index")
    from babel_recipes.events import activity, note_items
    from kws.index.storage import SKIPPED_TABLE
    from kws.toolkits.indexing import fuse_with_index, index_lattices
    from lexicon.normalise import Normaliser

    _refuse(
        context,
        _AUDIO_OPTIONS,
        "needs a system to decode with, and so does not go with --lattices",
    )
    given = dict(zip(_SET_OPTIONS, (words, segments, lm_weight, frame_shift, node_times, share), strict=True))
    sets = _lattice_sets(paths, {name: values for name, values in given.items() if values}, encoding)
    with activity("index") as progress:
        shared: dict[str, Any] = {"silences": silence or (), "strict": strict, "progress": progress}
        if fuse_with:
            _refuse(context, _INDEX_OPTIONS, "does not go with --fuse-with, whose index has its own")
            done = fuse_with_index(sets, fuse_with, output, **shared)
        else:
            try:
                text = Normaliser(case.value if case else "fold", letters or "") if case or letters else None
            except ValueError as error:
                raise InputError(f"--{error}") from None
            done = index_lattices(sets, output, audio=audio or (), normaliser=text, **shared)
    note_items(f"lattices left out, listed in {output / SKIPPED_TABLE}", done.skipped)
    note_items("recordings that the index held, now replaced", done.replaced)
    note_items("recordings with no readable file of their name in --audio", done.without_audio)
    _finish(output, done.index, metadata, encoding)


def _finish(folder: Path, index: "Index", metadata: Path | None, encoding: str | None) -> None:
    from babel_recipes.cli.describing import UNUSUAL, speech_facts, transcribed_line, unusual_lines
    from babel_recipes.events import note, note_items

    if metadata:
        give_metadata(index, metadata, encoding)
    facts = speech_facts(index)
    if line := transcribed_line(facts):
        note(f"transcribed: {line}")
    note_items(f"warning: {UNUSUAL}", unusual_lines(facts), every=True)
    print(describe_contents(folder, index))


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _refuse(context: typer.Context, options: Sequence[str], why: str) -> None:
    for name in options:
        if context.params[name]:
            raise InputError(f"{_flag(name)} {why}")


def _lattice_sets(
    paths: Sequence[Path], options: Mapping[str, Any], encoding: str | None
) -> list["LatticeSet"]:
    from kws.toolkits.sets import LatticeSet

    for name, values in options.items():
        if len(values) not in (1, len(paths)):
            advice = f"give it once, or once for each set ({len(paths)})"
            raise InputError(f"{_flag(name)} is given {len(values)} times; {advice}")
    return [
        LatticeSet(path, encoding=encoding, **{name: each[n % len(each)] for name, each in options.items()})
        for n, path in enumerate(paths)
    ]


def _index_audio(
    system: Path | None, audio: Sequence[Path], output: Path, table: Path | None, **options: Any
) -> "Index":
    from babel_recipes.events import activity, note, note_items
    from kws.audio.files import is_document
    from kws.corpus.corpus import Skipped
    from kws.index.storage import SKIPPED_TABLE
    from kws.io.folders import walk_files
    from kws.system.embedding import index_audio
    from kws.system.system import System

    skipped: list[Skipped] = []
    with activity("index") as progress:
        result = (System.load(system).index if system else index_audio)(
            audio, output, on_skip=skipped.append, progress=progress, **options
        )
    note_items(f"recordings left out, listed in {output / SKIPPED_TABLE}", skipped)
    transcripts = filter(None, map(result.reader.catalogue.transcript, result.reader.keys))
    used = {Path(each.source).resolve() for each in transcripts} | {table and table.resolve()}
    documents = (path for each in audio if each.is_dir() for path in walk_files(each, ("",)))
    note_items(
        "documents and pictures, passed over",
        [
            path
            for path in documents
            if is_document(path)
            and path.resolve() not in used
            and not path.resolve().is_relative_to(output.resolve())
        ],
    )
    if result.reader.head and not result.reader.is_embedded:
        note("note: search by example uses embeddings once all recordings have them; see --embeddings")
    if result.advance_terms:
        note(
            f"note: the index is made with terms known in advance ({len(result.advance_terms):,}), "
            "and its results are labelled so"
        )
    return result


def describe_contents(folder: Path, index: "Index") -> str:
    return f"{folder} holds {len(index.recordings):,} recordings, {index.seconds / 3600:.2f} h"
