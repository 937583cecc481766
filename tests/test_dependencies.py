"""What is installed with the package should be what it imports."""

import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGES = ("lm", "lexicon", "kws", "babel_recipes")
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]


def test_exactly_what_is_imported_is_declared_with_a_lower_bound():
    extras = PROJECT["optional-dependencies"]
    declared = dict(
        each.split(">=") for each in [*PROJECT["dependencies"], *extras["pretrained"], *extras["cluster"]]
    )
    source = "".join(path.read_text("utf-8") for name in PACKAGES for path in (ROOT / name).rglob("*.py"))
    statements = re.findall(
        r"^ *(?:from (\w+)[\w.]* import |import (\w+)[\w.]*(?: as \w+)?$)", source, re.MULTILINE
    )
    modules = set(map("".join, statements)) - sys.stdlib_module_names - set(PACKAGES)
    homes = packages_distributions()
    imported = {homes[module][0].lower().replace("_", "-") for module in modules}
    read = set(re.findall(r'distribution\("([\w-]+)"\)', source))  # for their files alone
    assert imported | read == declared.keys()


def test_conda_is_asked_for_the_same_pynini():
    (wanted,) = (each for each in PROJECT["dependencies"] if each.startswith("pynini"))
    assert wanted in (ROOT / "environment.yml").read_text("utf-8").split()
