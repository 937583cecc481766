"""Indexing audio with a pretrained encoder alone, and giving embeddings to an index that lacks them."""

from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path

from kws.base.errors import InputError
from kws.base.parallel import Progress, Workers, no_progress, workers_for
from kws.corpus.blocks import except_for, usable_recordings
from kws.corpus.channels import channel_choice
from kws.corpus.corpus import Recording
from kws.corpus.skipped import BrokenAudio, OnSkip
from kws.embeddings.cells import EMBEDDING_COLUMNS, SPANS, embedding_cells
from kws.embeddings.head import EmbeddingHead
from kws.encoder.weights import PretrainedFiles
from kws.features.blockwise import map_blocks
from kws.index.editor import IndexEditor
from kws.index.folder import locked, scratch_in
from kws.index.index import Index
from kws.index.indexing import Recognition, add_audio
from kws.index.metadata import add_and_warn, read_metadata
from kws.index.storage import NO_SYSTEM
from kws.index.writer import IndexWriter, stored_head, terms_to_expect
from kws.postings.columns import Cells
from kws.recogniser.embedder import embed_block
from kws.search.decision.threshold import SearchOptions
from kws.system.placing import placed
from lexicon.normalise import Normaliser
from lexicon.vocabulary import PAUSE
from lm.ngram import UNKNOWN

_COMMIT_SECONDS = 3600.0  # of audio


def index_audio(
    audio: Path | str | Iterable[Path | str],
    path: Path | str,
    *,
    channels: str | int | None = None,
    without: Iterable[Path | str] = (),
    metadata: Path | str | None = None,
    encoding: str | None = None,
    head: Path | str | None = None,
    strict: bool = False,
    on_skip: OnSkip | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    device: str = "auto",
    progress: Progress = no_progress,
) -> Index:
    """Add audio to an index that has no system, and is searched by example. It is made if need be.

    `head` is a file to use in place of the one that comes with kws. The rest is as for `System.index`.
    """
    folder, broken = Path(path), BrokenAudio(strict)
    choice = None if channels is None else channel_choice(channels)
    table = read_metadata(Path(metadata), encoding) if metadata else None
    recordings = except_for(
        usable_recordings([audio] if isinstance(audio, Path | str) else audio, broken), without
    )
    given = EmbeddingHead.read(Path(head)) if head else None
    with locked(folder), scratch_in(folder) as scratch:
        terms_to_expect(folder, NO_SYSTEM, None)  # refuses a system's index
        own = stored_head(folder) or given or EmbeddingHead.read()
        if given and given.projection.tobytes() != own.projection.tobytes():
            raise InputError("was made with another head; name none, or index into a new folder", folder)
        PretrainedFiles(**own.encoder).folder()  # downloaded once, and not by each worker
        writer = IndexWriter(folder, (PAUSE, UNKNOWN), Normaliser(), SearchOptions(), NO_SYSTEM, head=own)
        shared = [scratch, *dict.fromkeys(each.path.parent for each in recordings)]
        with workers_for(jobs, cluster, shared) as workers:
            task = Recognition(placed(device, partial(embed_block, own, None), workers.remote), embeds=True)
            add_audio(writer, recordings, task, workers, progress, broken, choice)
        if table:
            add_and_warn(folder, table, writer.recordings)
        index = Index.open(folder)
    broken.report(on_skip)
    return index


def embed_missing(
    editor: IndexEditor,
    recordings: Sequence[Recording],
    head: EmbeddingHead,
    bundle: Path | None,
    workers: Workers,
    device: str,
    progress: Progress,
) -> None:
    """Embed those of the recordings that the index holds without embeddings. The caller holds the lock."""
    held = {(Path(each.path), each.channel): (each.name, each.channel) for each in editor.recordings}
    keys = {each: held.get((each.path, each.channel)) for each in recordings}
    lacking = {each: key for each, key in keys.items() if key and not editor.cells(key, [SPANS])}
    if not lacking:
        return
    batch: dict[tuple[str, int], Cells] = {}
    seconds = 0.0
    try:
        task = placed(device, partial(embed_block, head, bundle), workers.remote)
        for recording, blocks in map_blocks(task, list(lacking), workers, progress):
            batch[lacking[recording]] = embedding_cells(
                [turn for each in blocks for turn in each.turns or ()]
            )
            if (seconds := seconds + recording.seconds) >= _COMMIT_SECONDS:
                full, batch, seconds = batch, {}, 0.0
                editor.set_cells(full, EMBEDDING_COLUMNS)
    finally:
        editor.set_cells(batch, EMBEDDING_COLUMNS)
