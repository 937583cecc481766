import pytest

from tests.babel_recipes.web.archive import describe, plant, serving


@pytest.fixture
def index(tmp_path):
    return plant(tmp_path)


@pytest.fixture
def client(index):
    with serving(index) as client:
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
