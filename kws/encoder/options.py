"""The settings of the encoder. They live apart so that reading a config does not import torch."""

from dataclasses import dataclass


@dataclass(frozen=True)
class EncoderOptions:
    model: str = "openai/whisper-small"  # a name on the Hugging Face hub, or a folder
