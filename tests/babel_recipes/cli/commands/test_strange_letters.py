import json

from kws.index.index import Index
from kws.review.review import Review, sound_of
from kws.review.verdicts import Verdict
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


def test_a_mark_holds_however_its_term_was_typed(tour):
    index = Index.open(tour / "index")
    word = next(word for word in index.reader.manifest.words[3:] if "a" in word and index.search(word))
    [plain, mapped] = (each.hits[0] for each in index.search_terms([word, word.replace("a", "\u0430")]))
    recording = next(each for each in index.recordings if each.name == plain.file)
    for marked, other in (plain, mapped), (mapped, plain):
        verdict = Verdict(marked.term, sound_of(recording), 1, marked.start, marked.end, False, marked.file)
        assert Review(index, [verdict]).on(other) == verdict
