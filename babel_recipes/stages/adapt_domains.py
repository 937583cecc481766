"""Stages that find the latent domains of the training speech, and adapt mixtures to each."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from babel_recipes.runner import Job, Output
from babel_recipes.stages.adapt import GmmSpeech, Unadapted
from babel_recipes.stages.features import shard_files
from kws.adapt import stored
from kws.adapt.domain_codes import documents_of, domains_of
from kws.adapt.domain_map import DomainMixtures, domain_moments
from kws.domains.latent import Codebook, LatentDomains
from kws.domains.topics import train_topics
from kws.features.shard import LabelledShard
from kws.gmm.background import sample_of
from kws.gmm.mixtures import Mixtures
from kws.io.store import read_record, write_record

_CODEBOOK_FRAMES = 60_000


def latent_domains(job: Job, speech: GmmSpeech, words: int, count: int) -> None:
    names = [path.name for path in shard_files(speech.gmm)]
    sample = job.workers.run(partial(_sample, speech, _CODEBOOK_FRAMES // len(names)), names)
    codebook = Codebook.trained(np.concatenate(sample), words)
    counts = np.concatenate(job.workers.run(partial(_counts, speech, codebook), names, job.progress))
    write_record(job.folder / stored.DOMAINS_FILE, LatentDomains(codebook, train_topics(counts, count)))


def domain_mixtures(
    job: Job, model: Unadapted, frames: Output, speech: GmmSpeech, domains: Output, prior: float
) -> None:
    mixtures, latent = model.mixtures(), read_record(domains / stored.DOMAINS_FILE, LatentDomains)
    moments = job.workers.sum(partial(_moments, mixtures, speech, latent), shard_files(frames))
    write_record(job.folder / stored.DOMAIN_MIXTURES_FILE, DomainMixtures.trained(mixtures, moments, prior))


def _documents(speech: GmmSpeech, name: str) -> Iterator[np.ndarray]:
    for speaker in speech.speakers(name, speech.shard(name)):
        yield from (frames for _, frames in documents_of(speaker))


def _sample(speech: GmmSpeech, most: int, name: str) -> np.ndarray:
    return sample_of(np.concatenate(list(_documents(speech, name))), most)


def _counts(speech: GmmSpeech, codebook: Codebook, name: str) -> np.ndarray:
    return np.array(list(map(codebook.counts, _documents(speech, name))))


def _moments(mixtures: Mixtures, speech: GmmSpeech, latent: LatentDomains, path: Path) -> np.ndarray:
    shard, pdfs = read_record(path, LabelledShard)
    speakers = speech.speakers(path.name, speech.shard(path.name))
    domains = np.concatenate([domains_of(latent, each) for each in speakers]).repeat(
        np.diff(shard.first_frame)
    )
    return domain_moments(mixtures, shard.features, pdfs, domains, latent.count)
