import errno
import os
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import pytest
from botocore.exceptions import ClientError
from s3fs.errors import translate_boto_error

from hstcut.datasets import retry
from hstcut.datasets.folder import Folder


@pytest.fixture(params=["", "memory://"])
def folder(request, tmp_path):
    return Folder(f"{request.param}{tmp_path}/run[1]")


def test_only_hstcuts_own_keys_are_ever_deleted(folder):
    theirs = [
        "labels/notes.txt",
        "labels/c/mine.png",
        "thesis.tex",
        "inner/zarr.json",
        "inner/a/c.0",
    ]
    ours = [
        "zarr.json",
        "labels/zarr.json",
        "labels/c.0.1",
        "labels/c/2/0",
        f"labels/c.3.{'a' * 32}.partial",
    ]
    twin = Folder(folder.location.replace("[1]", "1"))
    for key in theirs + ours:
        for each in (folder, twin):
            each.put(key, b'{"node_type": "group"}' if key.startswith("inner") else b"")
    folder.delete_store()
    assert [key for key in theirs + ours if folder.get(key) is not None] == theirs
    assert all(twin.get(key) is not None for key in theirs + ours)


def test_two_writers_of_one_key_never_mix(tmp_path):
    folder, contents = Folder(tmp_path), [bytes([k]) * 300_000 for k in range(4)]

    def write(content):
        for _ in range(30):
            folder.put("labels/c.0", content)
            assert folder.get("labels/c.0") in contents

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(write, contents))
    assert folder.names("labels") == ["c.0"]


def test_a_replaced_key_is_on_the_disk_before_it_takes_the_old_ones_place(tmp_path):
    folder, seen = Folder(tmp_path), []
    folder.put("status/c.0", b"old")
    with mock.patch.object(os, "fsync", lambda _: seen.append(folder.get("status/c.0"))):
        folder.replace("status/c.0", b"new")
    assert seen == [b"old", b"new"]


def answer(status, code):
    response = {"Error": {"Code": code}, "ResponseMetadata": {"HTTPStatusCode": status}}
    return translate_boto_error(ClientError(response, "GetObject"))


@pytest.mark.parametrize(
    ("fault", "passes"),
    [
        (OSError(errno.ESTALE, "Stale file handle"), True),
        (answer(500, "InternalError"), True),
        (answer(503, "SlowDown"), True),
        (answer(502, "502"), True),
        (answer(429, "TooManyRequests"), True),
        (answer(403, "AccessDenied"), False),
        (answer(400, "NeverHeardOf"), False),
        (OSError(errno.ENOSPC, "No space left"), False),
    ],
    ids=str,
)
def test_only_passing_faults_are_tried_again(monkeypatch, fault, passes):
    monkeypatch.setattr(retry, "PAUSES", (0, 0, 0))
    twice, always = mock.Mock(side_effect=[fault, fault, "read"]), mock.Mock(side_effect=fault)
    with pytest.raises(OSError):
        retry.with_retries(always)
    assert always.call_count == (4 if passes else 1)
    assert not passes or retry.with_retries(twice) == "read"
