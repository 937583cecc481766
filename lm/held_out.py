"""A slice of the training text to tune on."""

from lm.ngram import Sentences

_RUNS = 100  # whole runs of sentences are held out, as neighbours share their topic
_EVERY = 10
_PROMPT_WORDS = 4  # a sentence this long that comes twice is a prompt, read again


def split_text(sentences: Sentences) -> tuple[Sentences, Sentences]:
    """Split off a tenth to tune on, less its repeats of the rest. A lone sentence serves as both parts."""
    run = max(len(sentences) // _RUNS, 1)
    rest = [sentence for n, sentence in enumerate(sentences) if n // run % _EVERY]
    held = [sentence for n, sentence in enumerate(sentences) if not n // run % _EVERY]
    prompts = {tuple(sentence) for sentence in rest if len(sentence) >= _PROMPT_WORDS}
    return rest or held, [sentence for sentence in held if tuple(sentence) not in prompts] or held
