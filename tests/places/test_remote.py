"""Addresses, listings and errors of object storage, and a file that changes while it is read."""

import os
from pathlib import Path

import pytest

from dcreduce.errors import DataError, UsageError
from dcreduce.places.local import Local
from dcreduce.places.remote import Remote, StorageError
from dcreduce.places.versions import FileVersion

from .conftest import table


def test_an_address_takes_no_settings():
    with pytest.raises(UsageError, match="use the environment"):
        Remote.of("s3://bucket/a.csv?region=here")
    assert Remote.of("s3://bucket/what?").key == ("what?",)


def test_a_word_in_the_key_is_not_taken_for_the_cause():
    place = Remote.of("s3://bucket/permission/a.csv")
    with pytest.raises(StorageError, match="no such file"), place.errors():
        raise OSError("Path does not exist 'bucket/permission/a.csv'")


def test_only_the_wanted_folders_are_entered(s3):
    for name in ("d/a.csv", "d/in/b.csv", "d/_out/c.csv"):
        table(s3.bucket / name)
    found = Remote.of("s3://bucket/d").files(lambda name: name != "_out")
    assert set(found) == {("a.csv",), ("in", "b.csv")}


@pytest.mark.parametrize("size, slashed, is_file", [(0, "", False), (9, "/", False), (9, "", True)])
def test_an_object_with_others_below_it_may_only_mark_their_folder(
    monkeypatch, size, slashed, is_file
):
    monkeypatch.setattr(Remote, "info", lambda self: type("Info", (), {"size": size}))
    monkeypatch.setattr(Remote, "is_folder", lambda self: True)
    assert Remote.of(f"s3://bucket/d{slashed}").is_file() == is_file


def test_a_file_that_is_rewritten_at_the_same_size_has_changed():
    Path("a.csv").write_text("x\n1\n")
    version = FileVersion.of(Local("a.csv"))
    version.check()
    Path("a.csv").write_text("x\n2\n")
    os.utime("a.csv", (1, 1))
    with pytest.raises(DataError, match="changed while"):
        version.check()
