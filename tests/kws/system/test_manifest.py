import pytest

from kws.corpus.tags import TagFilters
from kws.io.store import read_json
from kws.recogniser.ensemble import Tuning
from kws.search.decision.threshold import SearchOptions
from kws.system.manifest import SystemManifest, save_system
from lexicon.normalise import Normaliser


@pytest.mark.parametrize(("rules", "version"), [(Normaliser(letters=":"), 1), (Normaliser(inside=":"), 2)])
def test_only_rules_that_an_older_kws_lacks_raise_the_version(tmp_path, rules, version):
    save_system(tmp_path, 0, rules, TagFilters(), Tuning((), (), SearchOptions()), {}, [])
    assert read_json(tmp_path / "system.json")["version"] == version
    assert SystemManifest.read(tmp_path).normaliser == rules
