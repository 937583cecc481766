"""OpenFst machines read arc by arc."""

import numpy as np

from lm.fst import Arcs


def from_fst(fst):
    """Arcs come sorted by source, in the machine's own order within a state."""
    arcs = [(s, a.nextstate, a.ilabel, a.olabel, float(a.weight)) for s in fst.states() for a in fst.arcs(s)]
    *columns, weight = np.array(arcs).reshape(-1, 5).T
    final = np.array([float(fst.final(state)) for state in fst.states()], np.float32)
    return Arcs(fst.start(), final, *np.array(columns, np.int32), weight.astype(np.float32))
