from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis.extra.numpy import array_shapes, arrays
from hypothesis.strategies import sampled_from

from kws.base.errors import InputError
from kws.io.store import (
    file_digest,
    folder_digests,
    json_digest,
    read_arrays,
    read_manifest,
    read_record,
    read_sealed,
    write_arrays,
    write_manifest,
    write_record,
    write_sealed,
)


class Inner(NamedTuple):
    values: np.ndarray


@dataclass(frozen=True)
class Outer:
    values: np.ndarray
    inner: Inner


@given(array=arrays(sampled_from(["?", "i2", "i8", "f4", "f8"]), array_shapes(min_dims=0, min_side=0)))
def test_nested_records_come_back_whatever_their_layout(tmp_path_factory, array):
    path = tmp_path_factory.getbasetemp() / "record"
    write_record(path, Outer(array, Inner(array.T)))
    record = read_record(path, Outer)
    np.testing.assert_array_equal(record.values, array, strict=True)
    np.testing.assert_array_equal(record.inner.values, array.T, strict=True)


def test_a_record_of_another_kind_is_bad_input(tmp_path):
    write_record(tmp_path / "record", Inner(np.arange(3)))
    with pytest.raises(InputError, match=r"lacks 'inner\.values'"):
        read_record(tmp_path / "record", Outer)


@pytest.mark.parametrize("kept", [None, 0, 20, -1])
def test_missing_or_cut_arrays_are_bad_input(tmp_path, kept):
    write_arrays(tmp_path / "whole", {"a": np.arange(9)})
    if kept is not None:
        (tmp_path / "cut").write_bytes((tmp_path / "whole").read_bytes()[:kept])
    with pytest.raises(InputError, match="cut: is missing or damaged"):
        read_arrays(tmp_path / "cut")


def test_a_manifest_of_an_older_version_is_read(tmp_path):
    write_manifest(tmp_path, "index", 1, {"word": "ŋwá"})
    assert read_manifest(tmp_path, "index", 2)["word"] == "ŋwá"


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        (None, "is not a kws index"),
        (b'{"format": "kws-ind', "damaged"),
        (b"\xff\x00\xfe", "damaged"),
        (b"[]", "does not describe"),
        (b'{"format": "kws-system", "version": 1}', "does not describe"),
        (b'{"format": "kws-index"}', "no format version"),
        (b'{"format": "kws-index", "version": 3}', "upgrade"),
    ],
)
def test_other_manifests_are_refused(tmp_path, content, problem):
    if content is not None:
        (tmp_path / "index.json").write_bytes(content)
    with pytest.raises(InputError, match=problem):
        read_manifest(tmp_path, "index", 2)


@pytest.mark.parametrize("name", ["words.txt", "system.json"])
def test_a_sealed_folder_notices_an_edit(tmp_path, name):
    (tmp_path / "words.txt").write_text("old")
    write_sealed(tmp_path, "system", 1, {"setting": "old"})
    assert read_sealed(tmp_path, "system", 1)["setting"] == "old"
    (tmp_path / name).write_text((tmp_path / name).read_text().replace("old", "new"))
    with pytest.raises(InputError, match=f"{name}: is damaged"):
        read_sealed(tmp_path, "system", 1)


def test_digests_follow_content(tmp_path):
    for name, value in (("a", 1), ("below/b", 1), ("c", 2)):
        write_arrays(tmp_path / name, {"x": np.array(value)})
    digests = folder_digests(tmp_path)
    assert digests["a"] == digests["below/b"] != digests["c"] == file_digest(tmp_path / "c")
    assert json_digest({"a": 1, "b": 2}) == json_digest({"b": 2, "a": 1}) != json_digest({"a": 2, "b": 1})
    with pytest.raises(InputError, match="cannot be read"):
        file_digest(tmp_path / "absent")


def test_large_arrays_make_the_same_file_without_a_copy(tmp_path, monkeypatch):
    content = {"a": np.arange(6, dtype="i2").reshape(2, 3).T, "b": np.ones(3)}
    write_arrays(small := tmp_path / "small", content)
    monkeypatch.setattr("kws.io.store._MOST_COPIED", 0)
    write_arrays(large := tmp_path / "large", content)
    assert large.read_bytes() == small.read_bytes() and large.stat().st_mode == small.stat().st_mode
