"""Faster transformers on a CPU: 8-bit matrix products, and attention in chunks that fit the cache."""

import copy
from collections.abc import Callable, Collection, Iterable
from typing import Any

import torch
import transformers
from torch import nn

_QUERIES = 256  # a chunk: against 1,500 keys, its scores take under 1 MB


class Int8Linear(nn.Module):
    """A linear layer in 8 bits. Each row of the weights, and each frame of the input, has its own scale."""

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
    """A linear layer with 7-bit weights, since AVX2 without VNNI adds pairs of products in 16 bits."""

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


def fastest_linear() -> Callable[[nn.Linear], nn.Module] | None:
    """Choose this processor's quantised layer, or None where it gains nothing from few bits."""
    if torch.cpu._is_vnni_supported():
        return Int8Linear
    return Int7Linear if torch.cpu._is_avx2_supported() and torch.backends.mkldnn.is_available() else None


def quantise(module: nn.Module, kind: Callable[[nn.Linear], nn.Module], skip: Collection[str] = ()) -> None:
    """Replace the module's linear layers in place, except within the parts that `skip` names."""
    for name, child in module.named_children():
        if isinstance(child, nn.Linear):
            setattr(module, name, kind(child))
        elif name not in skip:
            quantise(child, kind, skip)


def use_chunked_attention(attentions: Iterable[Any], dtype: torch.dtype) -> None:
    """Switch these modules of `transformers` to `chunked_attention`, where it is the faster."""
    if dtype == torch.bfloat16:
        transformers.AttentionInterface.register("chunked", chunked_attention)
        for attention in attentions:
            attention.config = copy.deepcopy(attention.config)  # the rest of the model shares it
            attention.config._attn_implementation = "chunked"


def chunked_attention(
    module: nn.Module,
    query: torch.Tensor,
    key: torch.Tensor,
    value: torch.Tensor,
    attention_mask: None,
    scaling: float,
    **_: Any,
) -> tuple[torch.Tensor, None]:
    """Attend with no mask, for `transformers`: (windows, heads, frames, dims) each.

    The result is (windows, frames, heads, dims).
    """
    heads = [
        torch.cat([(chunk @ keys.T).softmax(1) @ values for chunk in queries.split(_QUERIES)])
        for queries, keys, values in zip(
            *(each.flatten(0, 1).contiguous() for each in (query * scaling, key, value)), strict=True
        )
    ]
    return torch.stack(heads).unflatten(0, query.shape[:2]).transpose(1, 2).contiguous(), None


def _quantised(rows: torch.Tensor, largest: int = 126) -> tuple[torch.Tensor, torch.Tensor]:
    # 126, as bfloat16 may round the quotient up by one.
    scale = rows.abs().amax(1, keepdim=True).clamp_(min=1e-12) / largest
    return (rows / scale).round_().to(torch.int8), scale
