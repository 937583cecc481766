"""Plain words for recipes, models and stages."""

from fnmatch import fnmatchcase

RECIPES = {
    "gmm": "the quickest",
    "standard": "with neural networks",
    "best": "which also listens through a large pretrained model",
}
MODELS = {
    "gmm": "the simplest model of the sounds",
    "tandem": "the simplest model, helped by a network",
    "dnn": "a neural network",
    "joint": "the tandem model and the network as one",
    "encoder-tandem": "the simplest model, helped by the pretrained model",
    "encoder-dnn": "a network that listens through the pretrained model",
    "ctc": "a network that spells out what the pretrained model hears",
    "transcript": "the pretrained model's own transcript",
    "fused": "several models together",
    "final": "the system that you get, with its full search",
}
# The first that fits holds. A pattern also stands for its further steps, as `dnn` does for `dnn.lfmmi`.
_STAGES = {
    "Cutting long recordings into utterances": ("cut",),
    "Telling the voices apart": ("speakers",),
    "Checking the transcripts": ("audit", "fit"),
    "Working out how words are pronounced": ("lexicon",),
    "Learning which words follow which": ("lm",),
    "Measuring the sound": ("features", "normalise", "renormalise", "vtln"),
    "Matching the transcripts to the sound": ("transcripts", "mono", "tri"),
    "Making noisy and altered copies to learn from": ("augment", "perturb"),
    "Learning to tell speech from other sound": ("vad",),
    "Training the simplest model of the sounds": ("lda", "sat", "mpe"),
    "Joining sounds and words into a recogniser": ("graph", "recogniser"),
    "Preparing the speech for the networks": ("examples", "encoder-examples"),
    "Learning from untranscribed recordings": ("*seed", "*untranscribed"),
    "Training a network to describe the sound": ("sbn", "encoder-sbn"),
    "Training the simplest model again, helped by a network": ("tandem", "encoder-tandem"),
    "Training a network to recognise the sounds": ("dnn", "encoder-dnn"),
    "Training a network to spell out what it hears": ("ctc",),
    "Listening to the altered copies through the pretrained model": ("encoder.field*", "encoder.copy*"),
    "Setting how recordings are cleaned up for the pretrained model": ("encoder.conditioning",),
    "Training the pretrained model further": ("encoder.fine-tune",),
    "Listening through the pretrained model": ("encoder",),
    "Learning to adjust to a new voice": ("adapt",),
    "Learning parts of words, to find unknown ones": ("subwords",),
    "Choosing the test's words, and finding their times": ("reference", "terms"),
    "Recognising the test speech": ("dev-features", "first-pass", "decode", "sounds", "dev-index"),
    "Balancing the models": ("tune",),
    "Learning how far to trust a hit in rooms and noise": ("calibrate.field",),
    "Learning how far to trust a hit": ("calibrate",),
    "Testing transcription and search": ("score", "search"),
    "Saving the system": ("system",),
}


def stage_title(stage: str) -> str:
    """Say what a stage such as `decode.dnn` does. One that is not listed goes by its own name."""
    for title, patterns in _STAGES.items():
        if any(fnmatchcase(f"{stage}.", f"{pattern}.*") for pattern in patterns):
            return title
    return stage
