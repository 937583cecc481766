"""What `kws info` knows of a folder, as JSON values."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kws.base.errors import InputError
from kws.io.store import read_json

if TYPE_CHECKING:
    from kws.index.index import Index

UNUSUAL = "recordings with unusually little speech or low confidence, in which a search may miss much"
_BUILD_FACTS = ("language", "recipe", "built_by", "config", "dev", "tested_on", "method", "skipped")


def describe(folder: Path) -> dict[str, Any]:
    if (folder / "index.json").is_file():
        kind, facts = "index", _index(folder)
    elif (folder / "system.json").is_file():
        place = folder.resolve()  # one that is still in its work folder has more beside it
        kind, facts = "system", _results(place.parent if place.name == "system" else None) | _system(folder)
    elif (folder / "system" / "system.json").is_file() or (folder / "stages" / "README").is_file():
        kind, facts = "work", _work(folder)
    else:
        problem = "is not a system, a work folder or an index" if folder.exists() else "does not exist"
        raise InputError(f"{problem}; give a folder that `kws build` or `kws index` wrote", folder)
    size = sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
    return {"kind": kind, "path": str(folder.absolute()), "bytes": size, **facts}


def _index(folder: Path) -> dict[str, Any]:
    from kws.index.index import Index

    index = Index.open(folder)
    manifest, head, recordings = index.reader.manifest, index.reader.head, index.recordings
    try:
        system = index.reader.find_system()
    except InputError:
        system = None
    return {
        "version": read_json(folder / "index.json")["version"],
        "recordings": len(recordings),
        "files": len({recording.name for recording in recordings}),
        "seconds": round(index.seconds, 3),
        "hours": round(index.seconds / 3600, 4),
        **speech_facts(index),
        "fields": index.reader.catalogue.field_names,
        "vocabulary": len(manifest.words[2:]),  # after the pause and unknown speech
        "searches_by_sound": manifest.model is not None or index.reader.has_no_system,
        "embeddings": head and {"encoder": head.encoder["model"], "complete": index.reader.is_embedded},
        "recalibrated": bool(manifest.correction),
        "advance_terms": list(index.advance_terms),
        "skipped": [{"path": str(item.path), "reason": item.reason} for item in index.skipped],
        "fingerprint": manifest.system,
        "system": system and str(system),
        "encoders": system and [*filter(None, map(_encoder, sorted(system.glob("recognisers/*"))))],
    }


def speech_facts(index: "Index") -> dict[str, Any]:
    """Tell how much of each recording was taken for speech, how surely, and how much is transcribed."""
    unusual = index.unusual
    transcripts = list(filter(None, map(index.reader.catalogue.transcript, index.reader.keys)))
    return {
        "speech": [
            {"file": key[0], "channel": key[1], **summary._asdict(), "unusual": unusual.get(key)}
            for key, summary in index.speech.items()
        ],
        "transcribed_recordings": len(transcripts),
        "transcribed_seconds": round(sum(float((each.covered @ [-1, 1]).sum()) for each in transcripts), 3),
    }


def unusual_lines(facts: Mapping[str, Any]) -> list[str]:
    return [
        each["file"] + f", channel {each['channel']}" * (each["channel"] > 1) + f": {each['unusual']}"
        for each in facts["speech"]
        if each["unusual"]
    ]


def transcribed_line(facts: Mapping[str, Any]) -> str:
    count, minutes = facts["transcribed_recordings"], facts["transcribed_seconds"] / 60
    return f"{minutes:,.1f} minutes, in {count:,} of the recordings" if count else ""


def _work(folder: Path) -> dict[str, Any]:
    records = sorted(folder.glob("stages/[!.]*/stage.json"), key=lambda path: path.stat().st_mtime_ns)
    stages = list(dict.fromkeys(path.parent.name.rpartition("-")[0].partition(".")[0] for path in records))
    if not (folder / "system").exists():
        return {"version": None, "fingerprint": None, "recognisers": [], **_results(None), "stages": stages}
    return {**_results(folder), **_system(folder / "system"), "stages": stages}


def _system(folder: Path) -> dict[str, Any]:
    from kws.system.manifest import SystemManifest

    about = SystemManifest.read(folder)
    return {
        "version": read_json(folder / "system.json")["version"],
        "fingerprint": about.fingerprint,
        "recognisers": [
            _recogniser(path, [source.model for source in about.tuning.search if source.recogniser == number])
            for number, path in enumerate(about.recognisers)
        ],
        **_provenance(folder),
    }


def _provenance(system: Path) -> dict[str, Any]:
    from kws.system.provenance import Provenance

    if not (about := Provenance.read(system)):
        return {}
    facts = asdict(about)
    return {"dev": facts.pop("scores") or None, **facts}


def _recogniser(folder: Path, models: list[str]) -> dict[str, Any]:
    from kws.adapt.options import adaptation_folder
    from kws.adapt.stored import Adaptation
    from kws.recogniser.recogniser import Recogniser

    recogniser = Recogniser(folder)
    return {
        "models": models,
        "adaptation": {
            path.name: Adaptation.read(path).method for path in sorted(folder.glob(adaptation_folder("*")))
        },
        "vocabulary": len(recogniser.vocabulary.words[2:]),
        "lexicon": "graphemic" if read_json(folder / "lexicon.json")["graphemic"] else "phonemic",
        "sample_rate": recogniser.features.sample_rate,
        "encoder": _encoder(folder),
    }


def _encoder(recogniser: Path) -> dict[str, Any] | None:
    from kws.encoder.weights import BUNDLE, DESCRIPTION, PretrainedFiles

    if not (recogniser / DESCRIPTION).exists():
        return None
    weights = PretrainedFiles.read(recogniser)
    bundled = all((recogniser / BUNDLE / name).is_file() for name in weights.files)
    return {"model": weights.model, "revision": weights.revision, "bundled": bundled}


def _results(work: Path | None) -> dict[str, Any]:
    if work is None or not (work / "results.json").is_file():
        return dict.fromkeys(_BUILD_FACTS)
    from babel_recipes.build.system import RESULTS_VERSION
    from kws.system.provenance import figures_of

    path = work / "results.json"
    results = read_json(path)
    try:
        if results["version"] > RESULTS_VERSION:
            raise InputError(f"has format version {results['version']}; upgrade kws to read it", path)
        own = {"config": results["config"]["path"], "dev": figures_of(results["systems"])}
        return {key: results.get(key) for key in _BUILD_FACTS} | own
    except (AttributeError, KeyError, TypeError):
        raise InputError("does not hold the results of a build; restore it, or move it away", path) from None
