"""The families of acoustic models over tied states, which decide how one is trained and adapted."""

from enum import StrEnum


class Family(StrEnum):
    """A family of models. Its value is also the stem of its files in a recogniser's folder."""

    GMM = "gmm"
    TANDEM = "tandem"  # a GMM on a network's bottleneck features
    HYBRID = "dnn"  # a network's posteriors, divided by their priors
