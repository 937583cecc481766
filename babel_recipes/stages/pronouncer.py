"""The stage that learns to pronounce words that the lexicon lacks."""

from babel_recipes.runner import Job, Output
from babel_recipes.stages.language import read_vocabulary
from kws.io.store import read_json, write_arrays
from kws.recogniser.pronouncing import PRONOUNCER_FILE
from lexicon.lexicon import Unit
from lexicon.pronouncer import Pronouncer


def pronouncer(job: Job, lexicon: Output) -> None:
    merges = {_unit(old): _unit(new) for old, new in read_json(lexicon / "merges.json").items()}
    write_arrays(job.folder / PRONOUNCER_FILE, Pronouncer.train(read_vocabulary(lexicon), merges).arrays())


def _unit(text: str) -> Unit:
    """Undo `str` for a letter, which may itself be a slash. Merges of phones are never looked at."""
    rest, *tags = text[1:].split("/")
    return Unit(text[0] + rest, tuple(tags))
