import ntpath
import os
from pathlib import PurePosixPath, PureWindowsPath

import pytest

from kws.corpus.readers.paths import relative_path
from kws.io.paths import relative_or_absolute


def test_a_path_leads_out_of_a_folder():
    assert relative_or_absolute(PurePosixPath("/a/b/c.wav"), PurePosixPath("/a/d")) == "../b/c.wav"


@pytest.mark.parametrize("relative", [relative_or_absolute, relative_path])
@pytest.mark.parametrize(
    ("path", "expected"),
    [
        (r"c:\work\audio\a.wav", "../audio/a.wav"),
        (r"E:\work\a.wav", "E:/work/a.wav"),
        (r"\\archive\share\work\a.wav", "//archive/share/work/a.wav"),
    ],
)
def test_on_windows_another_drive_is_named_whole(monkeypatch, relative, path, expected):
    with monkeypatch.context() as patch:
        patch.setattr(os.path, "relpath", ntpath.relpath)
        found = relative(PureWindowsPath(path), PureWindowsPath(r"C:\work\index"))
    assert found == expected
