import pytest
from argon2 import PasswordHasher

from tests.babel_recipes.web.archive import add_users, describe, plant, serving


@pytest.fixture(autouse=True, scope="module")
def cheap_hashes():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("babel_recipes.web.access.passwords._HASHER", PasswordHasher(1, 8, 1))
        yield


@pytest.fixture
def index(tmp_path):
    return plant(tmp_path)


@pytest.fixture
def client(index):
    with serving(index) as client:
        yield client


@pytest.fixture
def stranger(index):
    """Someone who has not signed in to an index with users."""
    with serving(add_users(index)) as client:
        yield client


@pytest.fixture
def described(index):
    with serving(describe(index)) as client:
        yield client


@pytest.fixture(scope="module")
def reader(tmp_path_factory):
    """For tests that change nothing."""
    with serving(plant(tmp_path_factory.mktemp("served"))) as client:
        yield client
