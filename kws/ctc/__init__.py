"""A recogniser that needs no aligner: a CTC network on an encoder, searched with an open vocabulary."""
