import ntpath
import os
import tomllib
from pathlib import PureWindowsPath

import pytest

from babel_recipes.data import template
from kws.corpus.corpus import Corpus
from kws.corpus.detect import CorpusParts


class WindowsFolder(PureWindowsPath):
    def resolve(self):
        return self


@pytest.mark.parametrize(
    ("corpus", "written"),
    [
        (r"C:\Users\José\new\texts", "../new/texts"),
        (r"E:\Users\José\texts", "E:/Users/José/texts"),
        (r"\\archive\share\texts", "//archive/share/texts"),
    ],
)
def test_on_windows_a_config_names_any_drive_with_no_backslash(monkeypatch, corpus, written):
    with monkeypatch.context() as patch:
        patch.setattr(os.path, "relpath", ntpath.relpath)
        patch.setattr(template, "real_folder", lambda path: path)
        found = CorpusParts(
            "files", PureWindowsPath(corpus), dev=None, lexicon=None, ecf=None, rttm=None, terms=None
        )
        text = template.config_text(
            found, Corpus(()), WindowsFolder(r"C:\Users\José\work"), None, None, (), "gmm"
        )
    assert tomllib.loads(text)["corpus"]["train"] == written and "\\" not in text
