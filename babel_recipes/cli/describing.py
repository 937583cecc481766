"""What `kws info` knows of a folder, as JSON values."""

from pathlib import Path
from typing import Any

from kws.base.errors import InputError
from kws.io.store import read_json


def describe(folder: Path) -> dict[str, Any]:
    if (folder / "index.json").is_file():
        kind, facts = "index", _index(folder)
    elif (folder / "system.json").is_file():
        # A system holds no figures, but one that is still in its work folder has them beside it.
        place = folder.resolve()
        kind, facts = "system", _system(folder) | _results(place.parent if place.name == "system" else None)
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
    manifest, recordings = index.reader.manifest, index.recordings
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
        "vocabulary": len(manifest.words[2:]),  # after the pause and unknown speech
        "searches_by_sound": manifest.model is not None,
        "recalibrated": bool(manifest.correction),
        "advance_terms": list(index.advance_terms),
        "skipped": [{"path": str(item.path), "reason": item.reason} for item in index.skipped],
        "fingerprint": manifest.system,
        "system": system and str(system),
        "encoders": system and [*filter(None, map(_encoder, sorted(system.glob("recognisers/*"))))],
    }


def _work(folder: Path) -> dict[str, Any]:
    records = sorted(folder.glob("stages/[!.]*/stage.json"), key=lambda path: path.stat().st_mtime_ns)
    stages = list(dict.fromkeys(path.parent.name.rpartition("-")[0].partition(".")[0] for path in records))
    if not (folder / "system").exists():
        return {"version": None, "fingerprint": None, "recognisers": [], **_results(None), "stages": stages}
    return {**_system(folder / "system"), **_results(folder), "stages": stages}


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
    }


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
        return dict.fromkeys(("recipe", "config", "dev", "skipped"))
    from babel_recipes.build.system import RESULTS_VERSION

    path = work / "results.json"
    results = read_json(path)
    try:
        if results["version"] > RESULTS_VERSION:
            raise InputError(f"has format version {results['version']}; upgrade kws to read it", path)
        dev = {
            name: {key: value for key, value in scores.items() if isinstance(value, int | float)}
            for name, scores in results["systems"].items()
        }
        config = results["config"]["path"]
        return {"recipe": results["recipe"], "config": config, "dev": dev, "skipped": results["skipped"]}
    except (AttributeError, KeyError, TypeError):
        raise InputError("does not hold the results of a build; restore it, or move it away", path) from None
