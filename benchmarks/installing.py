"""Run `kws demo` from a wheel and from git, as a new user: `python -m benchmarks.installing [wheel|git]`.

Each gets a new environment outside the checkout, and only what is committed.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.common import print_table

_CHECKOUT = Path(__file__).resolve().parents[1]


def demo(source: str, folder: Path) -> list[str]:
    def run(*command: object) -> None:
        environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        subprocess.run(list(map(str, command)), cwd=folder, env=environment, stdout=sys.stderr, check=True)

    run(sys.executable, "-m", "venv", "venv")
    pip, wanted = folder / "venv/bin/pip", f"git+{_CHECKOUT.as_uri()}"
    if source == "wheel":
        run(pip, "wheel", "--quiet", "--no-deps", wanted)
        wanted = str(next(folder.glob("kws-*.whl")))
    run(pip, "install", "--quiet", "--no-compile", "torch==2.13.0", wanted)
    began = time.perf_counter()
    run(folder / "venv/bin/kws", "demo", "demo")
    final = json.loads((folder / "demo/work/results.json").read_bytes())["systems"]["final"]
    return [source, f"{time.perf_counter() - began:.0f}", f"{final['atwv']:.3f}"]


if __name__ == "__main__":
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("sources", nargs="*", default=["wheel", "git"])
    rows = []
    for name in options.parse_args().sources:
        if name not in ("wheel", "git"):
            options.error(f"no such source: {name}")
        with TemporaryDirectory() as scratch:
            rows.append(demo(name, Path(scratch)))
    print_table(["installed from", "seconds of `kws demo`", "ATWV"], rows)
