import pytest

from tests.kws.index.archive import indexed, spoken, transcribed


@pytest.fixture
def index(tmp_path):
    """Each word fills two seconds. The story's first four are transcribed."""
    cells = transcribed((0, 4, "Luis", "Mar azul", "the blue sea"))
    opened = indexed(
        tmp_path / "index",
        spoken("story", "mar", "mar", "seco", {"mar": 0.6, "río": 0.4}, voices=[0, 0, 1, 1], cells=cells),
        spoken("song", "nunca", {"mar": 0.9, "seco": 0.1}, "río", voices=[0, 0, 0]),
        spoken("wind", "seco", voices=[0]),
    )
    (table := tmp_path / "table.csv").write_text(
        "file,year,genre,match\nstory,2019,tale; Song,a\nsong,2020,song,=1+1\nwind,2020,,\n"
    )
    opened.add_metadata(table)
    return opened
