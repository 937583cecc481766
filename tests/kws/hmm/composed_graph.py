"""HCLG by the book: HMMs, context, lexicon and grammar composed with OpenFst, to test the assembly against.

On the input side of C, H and the result, two symbols stand for no sound: BACKOFF and MARK. A word is
output only on MARK. As C sees one phone ahead, that comes just before the word's last phone.
"""

from dataclasses import replace

import numpy as np
import pynini
from pywrapfst import EncodeMapper

from kws.base.ragged import join, offsets_of
from kws.decoder.graph import Graph
from kws.hmm.context import FIRST_LABEL, HUB_LABEL, START_LABEL, triphones_of
from kws.hmm.topology import inner_moves
from kws.hmm.tree import Tree
from lexicon.phones import SILENCE
from lexicon.subwords import Inventory
from lexicon.vocabulary import Vocabulary
from lm.fst import Arcs, to_fst
from lm.grammar import grammar
from lm.ngram import NgramModel
from tests.kws.hmm.lexicon_fst import Labels, lexicon_transducer
from tests.lm.slow_fst import from_fst

BACKOFF, MARK = START_LABEL, HUB_LABEL
_DELTA = 1e-4  # costs closer than this are equal


def compile_hclg(
    vocabulary: Vocabulary | Inventory, model: NgramModel, tree: Tree, pause_probability: float
) -> Arcs:
    """Compose the graph, less self-loops. Input labels are `context`'s; an output is a word id plus one."""
    lg = _lexicon_and_grammar(vocabulary, model, pause_probability)
    c, hmms = _context(vocabulary, tree)
    clg = _compose(c, lg)
    del lg
    return from_fst(_optimise(_compose(_hmm_states(hmms), clg)))


def lay_out(hclg: Arcs) -> Graph:
    """Copy each state once for each label that enters it, and close the runs of non-emitting arcs."""
    label = np.maximum(hclg.ilabel.astype(np.int64), MARK)  # which stands for a hub, as BACKOFF for START
    labels = int(label.max()) + 1
    keys, arc_target = np.unique(hclg.target.astype(np.int64) * labels + label, return_inverse=True)
    origin, state_label = np.append(hclg.start, keys // labels), np.append(BACKOFF, keys % labels)
    source, arc = join(origin, hclg.source)
    target, word, cost = arc_target[arc] + 1, hclg.olabel[arc] - 1, hclg.weight[arc]

    non_emitting = state_label[target] == MARK
    steps = source[non_emitting], target[non_emitting], word[non_emitting], cost[non_emitting]
    runs = [tuple(column[state_label[steps[0]] != MARK] for column in steps)]
    while len(runs[-1][0]):
        run_source, run_target, run_word, run_cost = runs[-1]
        i, j = join(run_target, steps[0])
        runs.append(
            (run_source[i], steps[1][j], np.maximum(run_word[i], steps[2][j]), run_cost[i] + steps[3][j])
        )
    skip_source, skip_target, skip_word, skip_cost = map(np.concatenate, zip(*runs, strict=True))

    source, target, cost = source[~non_emitting], target[~non_emitting], cost[~non_emitting]
    every = np.arange(len(origin) + 1)
    first_arc = np.searchsorted(source, every)
    skips = np.flatnonzero(np.diff(first_arc)[skip_target] > 0)
    skips = skips[np.argsort(skip_source[skips], kind="stable")]
    pdf, last = np.divmod(state_label.astype(np.int32) - FIRST_LABEL, 2)
    return Graph(
        pdf=pdf,
        ends_word=(pdf >= 0) & (last == 1),
        final=hclg.final[origin].astype(np.float32),
        first_arc=first_arc.astype(np.int32),
        arc_target=target.astype(np.int32),
        arc_pdf=pdf[target],
        arc_cost=cost.astype(np.float32),
        first_skip=np.searchsorted(skip_source[skips], every).astype(np.int32),
        skip_target=skip_target[skips].astype(np.int32),
        skip_word=skip_word[skips].astype(np.int32),
        skip_cost=skip_cost[skips].astype(np.float32),
    )


def _in_log(arcs: Arcs) -> pynini.Fst:
    return pynini.arcmap(to_fst(arcs), map_type="to_log")


def _compose(left: Arcs | pynini.Fst, right: Arcs | pynini.Fst) -> pynini.Fst:
    # The log semiring sums where words share phones, which gives the beam better look-ahead than the minimum.
    first, second = (_in_log(side) if isinstance(side, Arcs) else side for side in (left, right))
    return pynini.compose(first.arcsort("olabel"), second.arcsort("ilabel"))


def _optimise(fst: pynini.Fst) -> pynini.Fst:
    """Determinise and minimise as an acceptor, so that no label moves and no weight moves later."""
    labels = EncodeMapper("log", encode_labels=True)
    fst = pynini.determinize(fst.encode(labels), delta=_DELTA)
    weights = EncodeMapper("log", encode_labels=True, encode_weights=True)
    fst = pynini.arcmap(fst, delta=_DELTA, map_type="quantize").encode(weights)
    return fst.minimize().decode(weights).decode(labels)


def _lexicon_and_grammar(
    vocabulary: Vocabulary | Inventory, model: NgramModel, pause_probability: float
) -> Arcs:
    """LG. Input: BACKOFF, MARK, `FIRST_LABEL + phone`, and one past the phones to end an utterance."""
    lexicon = _in_log(lexicon_transducer(vocabulary, pause_probability)).rmepsilon()
    lg = _compose(lexicon, grammar(model, vocabulary.ids, backoff_label=len(vocabulary.words)))
    arcs = from_fst(_optimise(lg.project("input")))

    labels = Labels.of(vocabulary)
    mark = arcs.ilabel >= labels.first_mark
    ilabel = np.select([mark, arcs.ilabel == labels.backoff], [MARK, BACKOFF], arcs.ilabel - 1 + FIRST_LABEL)
    ends, states = np.flatnonzero(np.isfinite(arcs.final)), len(arcs.final)
    return replace(
        arcs,
        final=np.append(np.full(states, np.inf), 0),
        source=np.append(arcs.source, ends),
        target=np.append(arcs.target, np.full(len(ends), states)),
        ilabel=np.append(ilabel, np.full(len(ends), FIRST_LABEL + labels.phones)),
        olabel=np.append(np.where(mark, arcs.ilabel - labels.first_mark + 1, 0), np.zeros(len(ends), int)),
        weight=np.append(arcs.weight, arcs.final[ends]),
    )


def _context(vocabulary: Vocabulary | Inventory, tree: Tree) -> tuple[Arcs, np.ndarray]:
    """C, from `FIRST_LABEL + hmm` to phones, and each distinct HMM as its states' labels (0 past its last).

    A state is a pair of phones that can meet. Reading a third yields the middle one's HMM.
    """
    pairs, source, target, hmm, hmms = triphones_of(vocabulary, tree)
    end = Labels.of(vocabulary).phones
    # An utterance begins as if after silence, and its first phone yields nothing yet.
    start = len(pairs)
    opening = np.flatnonzero((pairs[:, 0] == SILENCE) & (pairs[:, 1] != end))
    arcs = [
        (source, target, FIRST_LABEL + hmm, FIRST_LABEL + pairs[target, 1]),
        (start, opening, BACKOFF, FIRST_LABEL + pairs[opening, 1]),
    ]
    final = np.append(np.where(pairs[:, 1] == end, 0, np.inf), np.inf)
    return _unweighted(start, final, arcs, np.arange(start + 1)), hmms


def _hmm_states(hmms: np.ndarray) -> Arcs:
    """H. An arc's input is the label of the HMM state that it enters; each last state is H's state 0."""
    first, label = offsets_of((hmms > 0).sum(1)), hmms[hmms > 0]
    state = np.arange(1, len(label) + 1)
    state[first[1:] - 1] = 0
    source, target = inner_moves(first).T
    arcs = [
        (0, state[first[:-1]], label[first[:-1]], FIRST_LABEL + np.arange(len(hmms))),
        (state[source], state[target], label[target], 0),
    ]
    return _unweighted(0, np.append(0, np.full(len(label), np.inf)), arcs, np.array([0]))


def _unweighted(start: int, final: np.ndarray, arcs: list[tuple], passing: np.ndarray) -> Arcs:
    """From blocks of (source, target, ilabel, olabel). BACKOFF and MARK pass through the `passing` states."""
    blocks = [*arcs, *((passing, passing, label, label) for label in (BACKOFF, MARK))]
    source, target, ilabel, olabel = np.hstack([np.broadcast_arrays(*block) for block in blocks])
    return Arcs(start, final, source, target, ilabel, olabel, np.zeros(len(source), np.float32))
