"""Faster transformers on a CPU: 8-bit matrix products, and attention in pieces that fit the cache."""

from collections.abc import Callable, Collection
from typing import Any

import torch
from torch import nn

_QUERIES = 256  # a piece: against 1,500 keys, its scores take under 1 MB


class Int8Linear(nn.Module):
    """Each row of the weights, and each frame of the input, has a scale of its own."""

    weight: torch.Tensor  # (inputs, outputs)
    scale: torch.Tensor
    bias: torch.Tensor

    def __init__(self, linear: nn.Linear) -> None:
        super().__init__()
        weight, scale = _quantised(linear.weight.detach().float())
        bias = torch.zeros(len(weight)) if linear.bias is None else linear.bias.detach()
        self.register_buffer("weight", weight.T.contiguous())
        self.register_buffer("scale", scale[:, 0].to(linear.weight.dtype))
        self.register_buffer("bias", bias.to(linear.weight.dtype))

    def forward(self, values: torch.Tensor) -> torch.Tensor:
        rows, scale = _quantised(values.flatten(0, -2))
        product = torch._int_mm(rows, self.weight).to(values.dtype).mul_(scale)
        return torch.addcmul(self.bias, product, self.scale).unflatten(0, values.shape[:-1])


class Int7Linear(nn.Module):
    """For AVX2 without VNNI, which adds pairs of products in 16 bits: so the weights have only seven."""

    def __init__(self, linear: nn.Linear) -> None:
        super().__init__()
        weight, scale = _quantised(linear.weight.detach().float(), 63)
        self._weights = torch.ops.onednn.qlinear_prepack(weight, None), scale[:, 0].contiguous()
        self._zeros = torch.zeros(len(weight), dtype=torch.int64)
        self._bias = torch.zeros(len(weight)) if linear.bias is None else linear.bias.detach()

    def forward(self, values: torch.Tensor) -> torch.Tensor:
        rows, scale = _quantised(values.flatten(0, -2))
        unsigned = rows.view(torch.uint8).bitwise_xor_(128)
        product = torch.ops.onednn.qlinear_pointwise(
            unsigned, 1.0, 128, *self._weights, self._zeros, None, 1.0, 0, torch.float32, "none", [], ""
        )
        return torch.addcmul(self._bias, product, scale, out=product).unflatten(0, values.shape[:-1])


def quickest_linear() -> Callable[[nn.Linear], nn.Module] | None:
    """None where this processor gains nothing from few bits."""
    if torch.cpu._is_vnni_supported():
        return Int8Linear
    return Int7Linear if torch.cpu._is_avx2_supported() and torch.backends.mkldnn.is_available() else None


def quantise(module: nn.Module, kind: Callable[[nn.Linear], nn.Module], but: Collection[str] = ()) -> None:
    """In place, except for the parts so named."""
    for name, child in module.named_children():
        if isinstance(child, nn.Linear):
            setattr(module, name, kind(child))
        elif name not in but:
            quantise(child, kind, but)


def attention_in_pieces(
    module: nn.Module,
    query: torch.Tensor,
    key: torch.Tensor,
    value: torch.Tensor,
    attention_mask: None,
    scaling: float,
    **_: Any,
) -> tuple[torch.Tensor, None]:
    """Unmasked, for `transformers`: (1, heads, frames, dims) each -> (1, frames, heads, dims)."""
    heads = [
        torch.cat([(piece @ keys.T).softmax(1) @ values for piece in queries.split(_QUERIES)])
        for queries, keys, values in zip(
            *(each[0].contiguous() for each in (query * scaling, key, value)), strict=True
        )
    ]
    return torch.stack(heads, 1)[None], None


def _quantised(rows: torch.Tensor, largest: int = 126) -> tuple[torch.Tensor, torch.Tensor]:
    # 126, as bfloat16 may round the quotient up by one.
    scale = rows.abs().amax(1, keepdim=True).clamp_(min=1e-12) / largest
    return (rows / scale).round_().to(torch.int8), scale
