import ntpath
import os
from pathlib import Path, PureWindowsPath

import pytest

from kws.export.eaf import _media_link
from kws.formats.eaf import parse_eaf
from kws.formats.tiers import Media
from kws.io.xml_files import format_xml, new_element


@pytest.mark.parametrize(
    ("audio", "links"),
    [
        (r"C:\work\audio\a.wav", ["../audio/a.wav", "C:/work/audio/a.wav"]),
        (r"E:\a.wav", ["E:/a.wav"]),
        (r"\\archive\share\a.wav", ["//archive/share/a.wav"]),
    ],
)
def test_media_links_written_on_windows_lead_back_to_the_audio(monkeypatch, audio, links):
    with monkeypatch.context() as patch:
        patch.setattr(os.path, "relpath", ntpath.relpath)
        link = _media_link(PureWindowsPath(audio), PureWindowsPath(r"C:\work\hits"))
    header = new_element("HEADER", new_element("MEDIA_DESCRIPTOR", **link))
    document = parse_eaf(format_xml(new_element("ANNOTATION_DOCUMENT"), [header]), Path("a"))
    assert document.media == tuple(map(Media, links))
