"""The state of training after an epoch, in one file with no pickle."""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch

from kws.base.errors import InputError
from kws.io.store import read_arrays, write_arrays

History = list[dict[str, float]]  # a row for each epoch


def save_checkpoint(
    path: Path, network: torch.nn.Module, optimisers: Sequence[torch.optim.Optimizer], history: History
) -> None:
    tensors = {f"network/{name}": value for name, value in network.state_dict().items()}
    for number, optimiser in enumerate(optimisers):
        for parameter, state in optimiser.state_dict()["state"].items():
            tensors |= {f"{number}/{parameter}/{name}": value for name, value in state.items()}
    arrays = {name: value.detach().cpu().numpy() for name, value in tensors.items()}
    write_arrays(path, {**arrays, "history": np.frombuffer(json.dumps(history).encode(), np.uint8)})


def load_checkpoint(
    path: Path, network: torch.nn.Module, optimisers: Sequence[torch.optim.Optimizer]
) -> History:
    """Restore the network and the optimisers. With no readable checkpoint, training starts afresh."""
    try:
        arrays = read_arrays(path)
    except InputError:
        return []
    history: History = json.loads(arrays.pop("history").tobytes())
    weights: dict[str, torch.Tensor] = {}
    states: list[dict[int, dict[str, torch.Tensor]]] = [{} for _ in optimisers]
    for key, array in arrays.items():
        match key.split("/"):
            case ["network", name]:
                weights[name] = torch.tensor(array)
            case [number, parameter, name]:
                states[int(number)].setdefault(int(parameter), {})[name] = torch.tensor(array)
    network.load_state_dict(weights)
    for optimiser, state in zip(optimisers, states, strict=True):
        optimiser.load_state_dict({**optimiser.state_dict(), "state": state})
    return history
