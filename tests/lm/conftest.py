import pytest

# As other toolkits write it: a preamble, padded counts, <UNK>, "<s> <s>", and a trigram without its history.
FOREIGN = """\
made by some toolkit

\\data\\
ngram  1=     6
ngram  2=     5
ngram  3=     2

\\1-grams:
-99\t<s>\t-0.3
-0.7 </s>
-1.5\t<UNK>
-0.5\ta\t-0.2
-0.6\tb\t-0.4
-0.9\tc\t-0.1

\\2-grams:
-2.0\t<s> <s>\t-0.1
-0.2\t<s> a\t-0.15
-0.3\ta b\t-0.25
-0.4\tb </s>
-0.8\t<UNK> a

\\3-grams:
-0.1\t<s> a b
-0.05\tb c a
\\end\\
"""


@pytest.fixture(scope="session")
def foreign_arpa():
    return FOREIGN
