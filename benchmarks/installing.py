"""Check that `kws` installs, as a new user would install it: `python -m benchmarks.installing CHECK`.

wheel, git  install with pip, and run `kws demo`
conda       install from environment.yml with micromamba, and run `kws demo`
platforms   resolve every dependency but pynini to a wheel, for each kind of computer
lowest      install the lowest versions that pyproject.toml allows, and run pytest with the other arguments

Each check gets a new folder outside the checkout, and only what is committed. The last two need uv.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.common import print_table

_CHECKOUT = Path(__file__).resolve().parents[1]
_SCRIPTS = "Scripts" if sys.platform == "win32" else "bin"
_PLATFORMS = {
    "macOS on ARM": "aarch64-apple-darwin",
    "Windows": "x86_64-pc-windows-msvc",
    "ARM Linux": "aarch64-manylinux_2_28",
    "x86-64 Linux": "x86_64-manylinux_2_28",
}


def run(folder: Path, *command: object) -> None:
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    subprocess.run(list(map(str, command)), cwd=folder, env=environment, stdout=sys.stderr, check=True)


def pip_install(folder: Path, *requirements: object) -> None:
    run(folder, sys.executable, "-m", "venv", "env")
    run(folder, folder / "env" / _SCRIPTS / "pip", "install", "--quiet", "--no-compile", *requirements)


def resolve(clone: Path, without: str, *options: str) -> list[str]:
    """Pin the dependencies, with the extras, to wheels. `without` and what only it needs are left out."""
    (clone / "excluded.txt").write_text(without, "utf-8")
    pins = clone / "pins.txt"
    pins.unlink(missing_ok=True)  # uv would prefer the versions in it
    wanted = "pyproject.toml --extra all --excludes excluded.txt --python-version 3.11 --only-binary :all:"
    plain = "--quiet", "--no-header", "--no-annotate"
    run(clone, "uv", "pip", "compile", *wanted.split(), *plain, *options, "-o", pins)
    return pins.read_text("utf-8").split()


def check_demo(source: str, clone: Path, torch: str) -> None:
    folder, wanted = clone.parent, f"git+{clone.as_uri()}"
    if source == "conda":
        run(clone, "micromamba", "create", "--yes", "--quiet", "-p", folder / "env", "-f", "environment.yml")
    elif source == "wheel":
        run(folder, sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", wanted)
        pip_install(folder, torch, *folder.glob("kws-*.whl"))
    else:
        pip_install(folder, torch, wanted)
    began = time.perf_counter()
    run(folder, folder / "env" / _SCRIPTS / "kws", "demo", "demo")
    seconds = time.perf_counter() - began
    final = json.loads((folder / "demo/work/results.json").read_bytes())["systems"]["final"]
    print_table(
        ["installed from", "seconds of `kws demo`", "ATWV"],
        [[source, f"{seconds:.0f}", f"{final['atwv']:.3f}"]],
    )


def check_platforms(clone: Path) -> None:
    rows = []
    for name, platform in _PLATFORMS.items():
        pins = dict(pin.split("==") for pin in resolve(clone, "pynini", "--python-platform", platform))
        rows.append([name, str(len(pins)), pins["torch"]])
    print_table(["computer", "wheels", "torch"], rows)


def check_lowest(clone: Path, torch: str, pytest_arguments: Sequence[str]) -> None:
    pins = resolve(clone, "torch", "--resolution", "lowest-direct")
    print(*pins, torch)
    pip_install(clone.parent, *pins, torch, "hypothesis", "playwright", "pytest", "--editable", clone)
    os.environ.setdefault("KWS_DATA", str(_CHECKOUT.parent / "shared"))
    run(clone, clone.parent / "env" / _SCRIPTS / "pytest", "-q", *pytest_arguments)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("check", choices=["wheel", "git", "conda", "platforms", "lowest"])
    parser.add_argument(
        "--torch", default="2.13.0", help="the version for wheel, git and lowest; each takes gigabytes"
    )
    options, others = parser.parse_known_args()
    if others and options.check != "lowest":
        parser.error(f"unrecognised arguments: {' '.join(others)}")
    with TemporaryDirectory() as scratch:
        clone, torch = Path(scratch, "clone"), f"torch=={options.torch}"
        run(Path(scratch), "git", "clone", "--quiet", _CHECKOUT, clone)
        if options.check == "platforms":
            check_platforms(clone)
        elif options.check == "lowest":
            check_lowest(clone, torch, others)
        else:
            check_demo(options.check, clone, torch)


if __name__ == "__main__":
    main()
