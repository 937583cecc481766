"""A model's adaptation in a recogniser's folder: its method and settings, and whatever was trained for it."""

from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from kws.acoustic.family import Family
from kws.acoustic.model import AcousticModel
from kws.adapt.adaptive import Adaptive, Labeller
from kws.adapt.domain_codes import DomainCodes
from kws.adapt.domain_map import ByDomain, DomainMixtures
from kws.adapt.ivectors import Extractor
from kws.adapt.ivn import Normalisation, Normalised
from kws.adapt.options import AMPLITUDE_METHODS, BY_SPEAKER, AdaptOptions, options_from
from kws.adapt.selection import Method, MethodSelection
from kws.adapt.speaker_mixture import SpeakerMixture
from kws.adapt.vfs import smoothed
from kws.domains.latent import LatentDomains
from kws.gmm.model import MixtureModel
from kws.io.store import read_arrays, read_json, read_record, write_json

SETTINGS_FILE = "adaptation.json"
GROUPS_FILE = "groups.safetensors"
COMPONENTS_FILE = "components.safetensors"
EXTRACTOR_FILE = "ivector.safetensors"
NETWORK_STEM = "aware"
IVN_FILE = "ivn.safetensors"
DOMAINS_FILE = "domains.safetensors"
DOMAIN_MIXTURES_FILE = "domain-mixtures.safetensors"


def read_vector_extractor(folder: Path) -> Extractor | DomainCodes:
    if (folder / DOMAINS_FILE).exists():
        return DomainCodes(read_record(folder / DOMAINS_FILE, LatentDomains))
    return read_record(folder / EXTRACTOR_FILE, Extractor)


@dataclass(frozen=True)
class Adaptation:
    method: str  # "none" only limits and relabels what fMLLR adapts on
    options: AdaptOptions

    def write(self, folder: Path) -> None:
        write_json(folder / SETTINGS_FILE, asdict(self))

    @classmethod
    def read(cls, folder: Path) -> "Adaptation":
        return options_from(cls, read_json(folder / SETTINGS_FILE))

    def model(self, family: Family, base: Any, folder: Path, label: Labeller) -> AcousticModel:
        """Wrap `base`, an unadapted model of that family."""
        if self.method == "none":
            adapted = base
        elif family is Family.HYBRID:
            adapted = self._adapt_hybrid(base, folder)
        elif family is Family.TANDEM:
            from kws.nnet.tandem import SCALE

            adapted = replace(
                base, gmm=self._adapt_mixtures(base.gmm, folder, lambda s: label(np.float32(SCALE) * s))
            )
        else:
            adapted = self._adapt_mixtures(base, folder, label)
        passes, least = self.options.passes_for(self.method), self.options.min_seconds_for(self.method)
        return Adaptive(base, adapted, label, passes, least, self.options.max_seconds)

    def _adapt_mixtures(self, base: MixtureModel, folder: Path, label: Labeller) -> AcousticModel:
        options, folds = self.options, self.options.folds_for(self.method)
        if self.method == "ivn":
            return Normalised(base, read_record(folder / IVN_FILE, Normalisation), options.ivn, folds)
        if self.method == "lda-map":
            domains = read_record(folder / DOMAINS_FILE, LatentDomains)
            return ByDomain(base, domains, read_record(folder / DOMAIN_MIXTURES_FILE, DomainMixtures))
        methods: list[Method] = []
        if self.method != "vfs":
            fields, own = read_arrays(folder / COMPONENTS_FILE)["fields"], options.mixture
            kinds = (
                (replace(own, weights="tied"), replace(own, weights="free"))
                if self.method == "select"
                else [own]
            )
            methods += (SpeakerMixture(base.mixtures, fields, kind).fitted for kind in kinds)
        if self.method != "speaker-mixture":
            methods.append(partial(smoothed, base.mixtures, options.vfs))
        return MethodSelection(base, methods, label, folds)

    def _adapt_hybrid(self, base: Any, folder: Path) -> AcousticModel:
        from kws.adapt.amplitudes import Amplified, Amplifier
        from kws.adapt.speaker_aware import AwareNetwork, SpeakerAware

        options, layers = self.options, self.options.layers_for(self.method, len(base.network.layers) - 1)
        if self.method in AMPLITUDE_METHODS:
            by_speaker = options.amplitudes.by == BY_SPEAKER
            groups = None if by_speaker else read_arrays(folder / GROUPS_FILE)["amplitudes"]
            return Amplified(
                base,
                Amplifier(base.network, layers, self.method == "lhuc", base.log_prior),
                options.amplitudes,
                options.folds_for(self.method),
                groups,
            )
        vector_extractor = read_vector_extractor(folder)
        network = AwareNetwork(base.network, vector_extractor.dims, layers, self.method == "factorised")
        network.read_weights(folder / NETWORK_STEM)
        return SpeakerAware(base, vector_extractor, network)
