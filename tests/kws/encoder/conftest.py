import pytest
import torch


@pytest.fixture
def exact(monkeypatch):
    """float32 throughout, as on a processor with no short arithmetic."""
    monkeypatch.setattr("kws.encoder.registry.has_bfloat16", lambda kind: False)
    monkeypatch.setattr("kws.nnet.device.has_bfloat16", lambda kind: False)
    for family in ("whisper", "wav2vec2"):
        monkeypatch.setattr(f"kws.encoder.families.{family}.fastest_linear", lambda: None)


@pytest.fixture(scope="session")
def untrained(tmp_path_factory):
    """Folders with a tiny random model of each family."""
    transformers = pytest.importorskip("transformers")
    root, folders = tmp_path_factory.mktemp("untrained"), {}
    sizes = {"hidden_size": 32, "num_hidden_layers": 3, "num_attention_heads": 2, "intermediate_size": 48}
    sizes |= {"conv_dim": (8,) * 7, "num_conv_pos_embeddings": 16, "num_conv_pos_embedding_groups": 2}
    whisper = {"d_model": 32, "encoder_layers": 3, "decoder_layers": 2, "init_std": 0.2, "vocab_size": 50}
    for part in ("encoder", "decoder"):
        whisper |= {f"{part}_attention_heads": 2, f"{part}_ffn_dim": 48}
    whisper |= dict.fromkeys(("pad_token_id", "bos_token_id", "eos_token_id", "decoder_start_token_id"), 1)
    configs = {
        "whisper": transformers.WhisperConfig(**whisper, begin_suppress_tokens=None),
        "wav2vec2": transformers.Wav2Vec2Config(**sizes),
        "xls-r": transformers.Wav2Vec2Config(**sizes, do_stable_layer_norm=True, feat_extract_norm="layer"),
        "mms": transformers.Wav2Vec2Config(**sizes, do_stable_layer_norm=True, adapter_attn_dim=4),
        "hubert": transformers.HubertConfig(**sizes),
        "wavlm": transformers.WavLMConfig(**sizes),
    }
    torch.manual_seed(0)
    for name, config in configs.items():
        folders[name] = root / name
        transformers.AutoModel.from_config(config).save_pretrained(folders[name])
        extractor = "WhisperFeatureExtractor" if name == "whisper" else "Wav2Vec2FeatureExtractor"
        getattr(transformers, extractor)().save_pretrained(folders[name])
    return folders
