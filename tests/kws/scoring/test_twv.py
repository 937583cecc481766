import json
import random
from dataclasses import replace
from fractions import Fraction

import pytest

from kws.base.errors import InputError
from kws.formats.hits import Hit, TermHits, write_hits
from kws.formats.nist import Excerpt, Lexeme, write_ecf, write_rttm
from kws.formats.terms import Term, TermList, write_kwlist
from kws.scoring.reference import Reference, count_trials, split_characters
from kws.scoring.twv import score, score_against

HOUR = [Excerpt("f", 1, 0, 3600)]
A = Term("1", "a")
ONLY_A = TermList((A,))


def score_hits(excerpts, lexemes, terms, results):
    return score_against(Reference(excerpts, lexemes, terms), results)


def word(text, start, end, **more):
    return Lexeme("f", 1, start, end, text, **more)


def hit(start, end, score=0.9, decision=True, file="f", channel=1):
    return Hit("", file, channel, start, end, score, score, decision)


def score_a(lexemes, *hits):
    return score_hits(HOUR, lexemes, ONLY_A, [TermHits(A, hits)])


@pytest.mark.parametrize(
    "case", ["nist-3", "nist-5", "nist-5-short", "nist-8", "nist-8-characters", "nist-9", "invented"]
)
def test_nist_figures(shared, case):
    folder = shared / "scoring" / case
    paths = (folder / name for name in ("ecf.xml", "ref.rttm", "kwlist.xml", "kwslist.xml"))
    figures = score(*paths, characters=case.endswith("characters")).as_dict()
    expected = json.loads((folder / "expected.json").read_text())
    assert {name: round(figures[name], 4) for name in expected} == expected


def exact(seconds):
    return Fraction(str(seconds))


def slow_judgements(excerpts, lexemes, term, hits):
    """The number of occurrences, and each hit with whether it is right, by trying every matching."""

    def in_scope(item):
        return any(
            (e.file, e.channel) == (item.file, item.channel) and e.start <= item.start and item.end <= e.end
            for e in excerpts
        )

    occurrences = []
    for first in filter(in_scope, lexemes):
        voice = [w for w in lexemes if (w.channel, w.speaker) == (first.channel, first.speaker)]
        run = sorted((w for w in voice if w.start >= first.start), key=lambda w: w.start)
        run = run[: len(term.text.split())]
        gaps = [exact(run[i + 1].start) - exact(run[i].end) for i in range(len(run) - 1)]
        if " ".join(w.word for w in run) == term.text and first.subtype == "lex" and max([0, *gaps]) <= 0.5:
            occurrences.append((first.channel, exact(first.start), exact(run[-1].end)))
    hits = list(filter(in_scope, hits))

    def matchings(left, used):
        if not left:
            yield used
            return
        yield from matchings(left[1:], used)
        channel, start, end = left[0]
        for number, h in enumerate(hits):
            twice_middle = exact(h.start) + exact(h.end)
            if number not in used and h.channel == channel and 2 * start - 1 <= twice_middle <= 2 * end + 1:
                yield from matchings(left[1:], used | {number})

    best = max(matchings(occurrences, set()), key=lambda used: (len(used), sum(hits[n].score for n in used)))
    return len(occurrences), [(h, number in best) for number, h in enumerate(hits)]


def slow_scores(judged, trials):
    judged = [(targets, hits) for targets, hits in judged if targets]

    def values(accept, beta=999.9):
        return [
            1
            - (targets - sum(right for h, right in hits if accept(h))) / targets
            - beta * sum(not right for h, right in hits if accept(h)) / (trials - targets)
            for targets, hits in judged
        ]

    def mean(numbers):
        return sum(numbers) / len(numbers)

    thresholds = {h.score for _, hits in judged for h, _ in hits} or {0}
    curves = [values(lambda h, at=at: h.score >= at) for at in thresholds]
    best = [max(column) for column in zip(*curves, strict=True)]
    accepted = [right for _, hits in judged for h, right in hits if h.decision]
    return {
        "terms": len(judged),
        "targets": sum(targets for targets, _ in judged),
        "correct": accepted.count(True),
        "false_alarms": accepted.count(False),
        "atwv": mean(values(lambda h: h.decision)),
        "mtwv": max(map(mean, curves)),
        "otwv": mean(best),
        "ubtwv": mean([max(value, 0) for value in best]),
        "stwv": mean(values(lambda h: True, beta=0)),
    }


@pytest.mark.parametrize("seed", range(60))
def test_agrees_with_a_slow_scorer(seed):
    """Times are tenths of a second and scores are few, so limits are met exactly and ties are common."""
    rng = random.Random(seed)
    excerpts = [Excerpt("f", 1, 0, 2.5), Excerpt("f", 1, 3, 4000), Excerpt("f", 2, 0.5, 3)]
    lexemes = [word("a", 99, 100)]
    for channel, speaker in [(1, "x"), (1, "y"), (2, "x")]:
        end = 0
        for _ in range(5):
            start = end + rng.choice([0, 1, 5, 6])
            end = start + rng.randint(1, 6)
            subtype = rng.choice(["lex"] * 5 + ["fp"])
            lexemes.append(Lexeme("f", channel, start / 10, end / 10, rng.choice("abc"), subtype, speaker))
    rng.shuffle(lexemes)
    texts = ["a", "b", "c", "a b", "b b", "c a b", "d"]
    terms = TermList(tuple(Term(text, text, {"Words": str(len(text.split()))}) for text in texts))
    results = []
    for term in terms:
        hits = []
        for _ in range(rng.randint(0, 7)):
            start, value = rng.randint(0, 45), rng.randint(-2, 6)
            end = start + rng.randint(0, 8)
            hits.append(hit(start / 10, end / 10, value, value > 1, channel=rng.choice([1, 1, 2])))
        results.append(TermHits(term, tuple(hits)))

    scores = score_hits(excerpts, lexemes, terms, results)
    judged = {r.term: slow_judgements(excerpts, lexemes, r.term, r.hits) for r in results}
    groups = [(scores, list(terms))] + [
        (group, [term for term in terms if term.attributes["Words"] == value])
        for value, group in scores.by_attribute["Words"].items()
    ]
    for group, members in groups:
        expected = slow_scores([judged[term] for term in members], 4000)
        assert {name: getattr(group, name) for name in expected} == pytest.approx(expected)
    assert [row.targets for row in scores.by_term] == [targets for targets, _ in judged.values()]


def test_half_a_second_is_within_the_limits():
    assert 1.1 - 0.6 > 0.5
    phrase = TermList((Term("1", "a b"),))
    assert Reference(HOUR, [word("a", 0.1, 0.6), word("b", 1.1, 1.2)], phrase).targets.tolist() == [1]
    assert score_a([word("a", 1.1, 1.2)], hit(0.5, 0.7)).correct == 1
    assert score_a([word("a", 1.1, 1.2)], hit(0.5, 0.699)).correct == 0


def test_best_hit_moves_over_to_let_another_match():
    # occurrences   [a]     [a]
    # hits      0.5     0.9
    assert score_a([word("a", 1, 1.2), word("a", 2, 2.2)], hit(1.4, 1.6), hit(0.6, 0.8, 0.5)).correct == 2


@pytest.mark.parametrize("occurrences", [1, 2])
def test_overlap_breaks_ties_of_score(occurrences):
    lexemes = [word("a", 1, 1.4, speaker=str(n)) for n in range(occurrences)]
    hits = [hit(1.3, 1.7, decision=False), *[hit(1, 1.4)] * occurrences, hit(0.7, 1.1, decision=False)]
    assert score_a(lexemes, *hits).atwv == 1


def test_threshold_and_table_of_terms():
    scores = score_a(
        [word("a", 1, 2), word("a", 5, 6)], hit(1, 2, 0.9), hit(5, 6, 0.4, False), hit(9, 9, 0.1)
    )
    assert (scores.threshold, scores.mtwv) == (0.4, 1)
    (row,) = scores.by_term
    assert (row.term_id, row.term) == (A.id, A.text)
    assert (row.correct, row.false_alarms, row.misses) == (1, 1, 1)
    assert row.twv == pytest.approx(0.5 - 999.9 / 3598)


@pytest.mark.parametrize("results", [[], [TermHits(A, (), ("a",), "unknown")]])
def test_no_hits_is_all_misses(results):
    scores = score_hits(HOUR, [word("a", 1, 2)], ONLY_A, results)
    assert (scores.misses, scores.atwv, scores.mtwv, scores.otwv, scores.threshold) == (1, 0, 0, 0, None)
    assert any("could not be searched" in note for note in scores.notes) == bool(results)


@pytest.mark.parametrize(("lowercase", "targets"), [(True, [1, 1]), (False, [0, 1])])
def test_case_matters_only_in_the_first_word(lowercase, targets):
    terms = TermList((Term("1", "new york"), Term("2", "New york")), lowercase=lowercase)
    assert Reference(HOUR, [word("New", 0, 1), word("York", 1, 2)], terms).targets.tolist() == targets


def test_trials():
    assert count_trials([Excerpt("f", 1, 0, 100), Excerpt("f", 2, 50, 120.4)]) == 120
    assert count_trials([Excerpt("f", 1, 0, 100, "splitcts"), Excerpt("g", 1, 0, 10)]) == 60
    assert count_trials([Excerpt("f", 1, 0, 100), Excerpt("f", 2, 20, 30)]) == 30


def test_split_characters():
    assert split_characters("听到-ok t- a-b 到") == ["听", "到", "ok", "t", "a", "b", "到"]


def test_files_that_do_not_belong_together_are_reported():
    reference = Reference(HOUR, [word("a", 1, 2)], ONLY_A)
    good, elsewhere = TermHits(A, (hit(1, 2),)), TermHits(A, (hit(1, 2, file="f.wav"),))
    stranger = replace(good, term=Term("KW-9", "a"))
    with pytest.raises(InputError, match=r"terms \(KW-9\)"):
        score_against(reference, [stranger])
    with pytest.raises(InputError, match=r"recordings \(f.wav\)"):
        score_against(reference, [elsewhere])
    notes = " ".join(score_against(reference, [good, stranger, elsewhere]).notes)
    assert "KW-9" in notes and "f.wav" in notes
    with pytest.raises(InputError, match="in common"):
        Reference([Excerpt("g", 1, 0, 9)], [word("a", 1, 2)], ONLY_A)
    with pytest.raises(InputError, match="no term occurs"):
        Reference(HOUR, [word("b", 1, 2)], ONLY_A)


@pytest.mark.parametrize("kind", ["xml", "json", "csv"])
@pytest.mark.parametrize("name", ["my call 2.1", "a.wav", "50%20;;", "cafe\u0301", "-x "])
def test_awkward_names_meet_across_the_files(tmp_path, name, kind):
    ecf, rttm, kwlist, hits = (tmp_path / file for file in ("ecf.xml", "ref.rttm", "kw.xml", f"hits.{kind}"))
    results = [TermHits(A, (hit(1, 2, file=name),))]
    write_ecf(ecf, [Excerpt(name, 1, 0, 60)])
    write_rttm(rttm, [Lexeme(name, 1, 1, 2, "a", speaker=name)])
    write_kwlist(kwlist, ONLY_A)
    write_hits(hits, results, ONLY_A)
    assert score(ecf, rttm, kwlist, hits).atwv == score(str(ecf), str(rttm), ONLY_A, results).atwv == 1
