import json

from tests.babel_recipes.command_line import kws


def test_a_strange_letter_is_mapped_or_refused_and_a_gloss_is_carried(tour, tmp_path):
    word = json.loads((tour / "index/index.json").read_text(encoding="utf-8"))["words"][3]
    typed = word.replace("a", "\u0430")
    assert typed != word
    (tmp_path / "terms.txt").write_text(f"{word}\tone\n{typed}\ttwo\n{word}ж\tthree\n", encoding="utf-8")
    printed = kws("search", tour / "index", "--terms", tmp_path / "terms.txt", "--json")
    found = json.loads(printed.out)
    plain, mapped = ([h["start"] for h in found["hits"] if h["column 2"] == n] for n in ("one", "two"))
    assert plain and plain == mapped
    assert [each["searched_as"] for each in found["respelt"]] == [word]
    assert ["has no ж" in each["reason"] for each in found["unsearchable"]] == [True]
    assert f'"{typed}" as "{word}"' in printed.err
    assert f'searched as "{word}"' in kws("search", tour / "index", typed).out
