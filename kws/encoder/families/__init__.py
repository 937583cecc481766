"""The kinds of pretrained encoder. Each is a `PretrainedEncoder`, listed in `kws.encoder.registry`."""
