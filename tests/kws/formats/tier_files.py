"""ELAN and Praat files, opened as the corpus reader opens them."""

from kws.formats.eaf import parse_eaf
from kws.formats.textgrid import parse_textgrid
from kws.io.xml_files import read_xml_text


def read_eaf(path, encoding=None):
    return parse_eaf(read_xml_text(path, encoding), path)


def read_textgrid(path, encoding=None):
    return parse_textgrid(read_xml_text(path, encoding), path)
