"""The ARPA text format of back-off n-gram models."""

import math
import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from lm.errors import LineError
from lm.ngram import END, END_ID, SPECIAL, UNKNOWN, NgramModel, Ngrams, distinct, pack, unpack

_LN_10 = math.log(10)
_IMPOSSIBLE = -99.0  # the format's log10 of zero
_ROUNDING = 1e-3  # a log10 probability this far above zero is a writer's rounding error
_MOST_BACKOFF = 100.0
_BLOCK = 2048  # lines
_COUNT = re.compile(r"ngram\s+(\d{1,3})\s*=\s*(\d{1,15})")
_HEADING = re.compile(r"\\(\d{1,3})-grams:")
# Not str.split: other toolkits leave no-break spaces inside words.
_FIELD = re.compile(r"[^ \t]+")


@dataclass
class _Section:
    length: int
    declared: int
    line: array = field(default_factory=lambda: array("q"))
    words: array = field(default_factory=lambda: array("q"))
    log10_prob: array = field(default_factory=lambda: array("d"))
    log10_backoff: array = field(default_factory=lambda: array("d"))

    def rows(self) -> np.ndarray:
        return np.asarray(self.words).reshape(-1, self.length)


def parse_arpa(lines: Iterable[str]) -> NgramModel:
    """Read a model. `<UNK>` becomes `<unk>`; with neither, `<unk>` has probability zero.

    Histories that the file leaves out are added, with the probability that back-off gives them.
    """
    ids = {word: n for n, word in enumerate(SPECIAL)}
    sections = _read_sections(lines, ids)
    rows = [section.rows() for section in sections]
    words = list(ids)
    if UNKNOWN.upper() in ids and ids[UNKNOWN] not in rows[0]:
        upper = ids[UNKNOWN.upper()]
        del words[upper]
        rows = [np.where(r == upper, ids[UNKNOWN], r - (r > upper)) for r in rows]

    model = NgramModel(tuple(words), ())
    prefixes = [np.zeros(len(r), np.int64) for r in rows]  # each row's first n words, as a table index
    for n, section in enumerate(sections):
        wanted = [pack(prefix, r[:, n]) for prefix, r in zip(prefixes[n:], rows[n:], strict=True)]
        keys = distinct(np.concatenate(wanted)) if n else np.arange(len(words))
        prefixes[n:] = [np.searchsorted(keys, w) for w in wanted]
        model = NgramModel(model.words, (*model.ngrams, _table(model, keys, prefixes[n], section)))
    if not any(np.isfinite(table.log_prob[table.word == END_ID]).any() for table in model.ngrams):
        raise LineError(
            f"no sentence can end in this model; estimate it again with {END} after each sentence"
        )
    return model


def format_arpa(model: NgramModel) -> Iterator[str]:
    """Yield the lines of an ARPA file, without line ends."""
    yield "\\data\\"
    for length, table in enumerate(model.ngrams, 1):
        yield f"ngram {length}={len(table)}"
    histories = [""]
    for length, table in enumerate(model.ngrams, 1):
        yield ""
        yield f"\\{length}-grams:"
        logs = np.maximum(np.stack((table.log_prob, table.log_backoff)) / _LN_10, _IMPOSSIBLE).tolist()
        words, longest, longer = model.words, length == model.order, []
        for history, word, prob, backoff in zip(
            table.history.tolist(), table.word.tolist(), *logs, strict=True
        ):
            ngram = histories[history] + words[word]
            yield f"{prob:.7g}\t{ngram}\t{backoff:.7g}" if backoff and not longest else f"{prob:.7g}\t{ngram}"
            if not longest:
                longer.append(f"{ngram} ")
        histories = longer
    yield ""
    yield "\\end\\"


def _read_sections(lines: Iterable[str], ids: dict[str, int]) -> list[_Section]:
    stripped = (line.strip(" \t\r\n\ufeff") for line in lines)
    for number, line in enumerate(stripped, 1):
        if line.startswith(("iARPA", "qARPA")):
            raise LineError("this is IRSTLM's own format; convert it with compile-lm --text=yes", number)
        if line.strip() == "\\data\\":
            break
    else:
        raise LineError("this is not an ARPA language model: it has no \\data\\ line; give one in text form")

    sections: list[_Section] = []
    section = None

    def irregular_lines(done: int) -> Iterator[tuple[int, str]]:
        """Yield the lines that need care, with their numbers, and read blocks of plain n-grams on the way."""
        while block := list(islice(stripped, _BLOCK)):
            if section and _read_block(block, done + 1, section, ids):
                yield done + len(block), ""  # for the number of the last line
            else:
                yield from enumerate(block, done + 1)
            done += len(block)

    for number, line in irregular_lines(number):  # noqa: B020
        if not (bare := line.strip()):
            continue
        if bare == "\\end\\":
            break
        if (heading := _HEADING.fullmatch(bare)) and 1 <= int(heading[1]) <= len(sections):
            section = sections[int(heading[1]) - 1]
        elif section:
            _read_ngram(line, number, section, ids)
        elif (count := _COUNT.fullmatch(bare)) and int(count[1]) == len(sections) + 1:
            sections.append(_Section(int(count[1]), int(count[2])))
        else:
            raise LineError(
                f"expected 'ngram {len(sections) + 1}=COUNT' or '\\1-grams:'; mend the header", number
            )
    if not sections:
        raise LineError("the header lists no n-grams; write the model again", number)
    for section in sections:
        if len(section.line) != section.declared:
            raise LineError(
                f"the header promises {section.declared} {section.length}-grams but there are "
                f"{len(section.line)}; if the file was cut short, copy it again, or else mend the header",
                number,
            )
    return sections


def _read_block(lines: Sequence[str], number: int, section: _Section, ids: dict[str, int]) -> bool:
    """Read plain n-grams in bulk. If a line is unusual or has a new word, read none and return False."""
    fields = np.array(" \n ".join([*lines, ""]).replace("\t", " ").split(" "), object)
    ends = np.flatnonzero(fields == "\n")
    begins = np.append(0, ends[:-1] + 1)
    extra = ends - begins - 1 - section.length
    if len(ends) != len(lines) or not np.isin(extra, (0, 1)).all() or not "".join(fields[begins]).isascii():
        return False
    backoff, spelt = np.zeros(len(lines)), fields[begins[:, None] + np.arange(1, 1 + section.length)]
    try:
        prob, backoff[extra == 1] = fields[begins].astype(float), fields[ends[extra == 1] - 1].astype(float)
        words = array("q", map(ids.__getitem__, spelt.ravel().tolist()))
    except (ValueError, KeyError):
        return False
    if not np.all((prob <= _ROUNDING) & (backoff < _MOST_BACKOFF)):
        return False
    section.line.frombytes(np.arange(number, number + len(lines), dtype=np.int64).tobytes())
    section.log10_prob.frombytes(np.minimum(prob, 0.0).tobytes())
    section.log10_backoff.frombytes(backoff.tobytes())
    section.words.extend(words)
    return True


def _read_ngram(line: str, number: int, section: _Section, ids: dict[str, int]) -> None:
    fields = _FIELD.findall(line)
    if not fields[0].isascii():  # Unicode spaces part the fields, as they do after a copy from a web page
        fields = line.split()
    extra = len(fields) - 1 - section.length
    try:
        prob, backoff = _number(fields[0]), _number(fields[-1]) if extra == 1 else 0.0
    except ValueError:
        prob = backoff = math.nan
    if extra not in (0, 1) or not (prob <= _ROUNDING and backoff < _MOST_BACKOFF):
        raise LineError(
            f"expected a log10 probability (at most 0), {section.length} word(s) and perhaps a back-off "
            f"weight, not {line[:80]!r}; mend the line",
            number,
        )
    section.line.append(number)
    section.log10_prob.append(min(prob, 0.0))
    section.log10_backoff.append(backoff)
    section.words.extend([ids.setdefault(word, len(ids)) for word in fields[1 : 1 + section.length]])


def _number(text: str) -> float:
    return float(text.replace(",", "."))  # some writers follow their locale


def _table(shorter: NgramModel, keys: np.ndarray, index: np.ndarray, section: _Section) -> Ngrams:
    """Make the table of the n-grams `keys`, of which `section` lists those at `index`."""
    times = np.bincount(index, minlength=len(keys))
    if np.any(times > 1):
        first, second = np.asarray(section.line)[index == np.argmax(times)][:2].tolist()
        raise LineError(
            f"this n-gram repeats line {first}, perhaps in another Unicode form; "
            "estimate the model again from text in NFC",
            second,
        )
    table = Ngrams(*unpack(keys), np.full(len(keys), -np.inf), np.zeros(len(keys)))
    for column, log10 in ((table.log_prob, section.log10_prob), (table.log_backoff, section.log10_backoff)):
        values = np.asarray(log10)
        column[index] = np.where(values <= _IMPOSSIBLE, -np.inf, values * _LN_10)
    if shorter.order and not times.all():
        history, word = table.history[times == 0], table.word[times == 0]
        suffixes = np.column_stack((shorter.rows(shorter.order)[history, 1:], word))
        table.log_prob[times == 0] = shorter.ngrams[-1].log_backoff[history] + shorter.log_probs(suffixes)
    return table
