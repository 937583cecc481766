"""A copy of a system to hand on, with the pretrained weights that it would otherwise download."""

import shutil
from pathlib import Path

from kws.base.errors import InputError
from kws.encoder.weights import BUNDLE, DESCRIPTION, PretrainedFiles
from kws.io.atomic import check_vacant, new_folder
from kws.io.store import read_json
from kws.system.manifest import SystemManifest
from kws.system.provenance import ABOUT_FILE


def export_system(system: Path, folder: Path, bundle: bool = True) -> list[PretrainedFiles]:
    """Copy a system into `folder`, and return the pretrained models that it uses.

    Their files lie outside the system's fingerprint, so the copy still goes with the original's indexes.
    """
    manifest = SystemManifest.read(system)
    check_vacant(folder)
    if folder.resolve().is_relative_to(manifest.folder.resolve()):
        raise InputError("lies in the system; choose a folder outside it", folder)
    used = {
        each: PretrainedFiles.read(each) for each in manifest.recognisers if (each / DESCRIPTION).exists()
    }
    files = {
        name: manifest.folder / name
        for name in ("system.json", *read_json(manifest.folder / "system.json")["files"])
    }
    if (manifest.folder / ABOUT_FILE).exists():
        files[ABOUT_FILE] = manifest.folder / ABOUT_FILE
    for recogniser, weights in used.items() if bundle else ():
        source, bundled = (
            weights.folder(recogniser / BUNDLE),
            recogniser.relative_to(manifest.folder) / BUNDLE,
        )
        files |= {str(bundled / name): source / name for name in weights.files}
    with new_folder(folder) as draft:
        for name, path in files.items():
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, draft / name)
    return list(used.values())
