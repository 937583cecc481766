"""Whisper's decoder, a token at a time, arranged for a CPU.

Keys and values of the audio are never formed. Each head's query is taken back through the key matrix, so all
layers read the encoder's output itself, which stays in the processor's cache.
"""

from collections.abc import Sequence
from typing import Any

import torch
from torch.nn.utils.rnn import pad_sequence


class WhisperDecoder:
    """The state of decoding a batch of windows.

    Each of `memories` is a window's (steps, width) from the encoder, and how many steps each stands for.
    """

    def __init__(self, model: Any, memories: Sequence[tuple[torch.Tensor, torch.Tensor]]) -> None:
        self._decoder, self._output = model.base_model.decoder, model.proj_out
        self._memory = pad_sequence([memory for memory, _ in memories], batch_first=True)
        self._log_counts = pad_sequence([counts for _, counts in memories], batch_first=True).log()[:, None]
        self._past: list[torch.Tensor] = []  # for each layer, (2, batch, heads, tokens, dims) keys and values

    def step(self, tokens: torch.Tensor) -> torch.Tensor:
        """Feed (batch,) tokens, and return the (batch, width) state that `logits` takes."""
        decoder, past, self._past = self._decoder, self._past, []
        values = (
            decoder.embed_tokens(tokens) + decoder.embed_positions.weight[past[0].shape[3] if past else 0]
        )
        for number, layer in enumerate(decoder.layers):
            attention, inputs = layer.self_attn, layer.self_attn_layer_norm(values)
            query, *new = (
                project(inputs).view(len(tokens), attention.num_heads, 1, -1).float()
                for project in (attention.q_proj, attention.k_proj, attention.v_proj)
            )
            self._past.append(torch.cat([*past[number : number + 1], torch.stack(new)], 3))
            context = torch.nn.functional.scaled_dot_product_attention(query, *self._past[-1])
            values = values + attention.out_proj(context.flatten(1).to(values.dtype))
            values = values + self._cross_attention(layer.encoder_attn, layer.encoder_attn_layer_norm(values))
            values = values + layer.fc2(layer.activation_fn(layer.fc1(layer.final_layer_norm(values))))
        return decoder.layer_norm(values)

    def force(self, token: int) -> torch.Tensor:
        """Take a `step` with the same token in every window."""
        return self.step(torch.full((len(self._memory),), token, device=self._memory.device))

    def logits(self, state: torch.Tensor) -> torch.Tensor:
        return self._output(state).float()

    def keep(self, rows: Sequence[int]) -> None:
        """Drop all other windows from the batch."""
        if len(rows) < len(self._memory):
            self._memory, self._log_counts = self._memory[rows], self._log_counts[rows]
            self._past = [each[:, rows] for each in self._past]

    def _cross_attention(self, attention: Any, values: torch.Tensor) -> torch.Tensor:
        heads = attention.num_heads, attention.head_dim
        to_keys, to_values = (
            each.weight.unflatten(0, heads) for each in (attention.k_proj, attention.v_proj)
        )
        queries = (attention.q_proj(values) * attention.scaling).unflatten(1, heads).transpose(0, 1)
        scores = self._memory @ (queries @ to_keys).permute(1, 2, 0)  # (batch, steps, heads)
        context = (scores.mT + self._log_counts).softmax(2).to(values.dtype) @ self._memory
        context = (to_values @ context.permute(1, 2, 0)).flatten(0, 1).T  # (batch, width)
        return attention.out_proj((context + attention.v_proj.bias).contiguous())
