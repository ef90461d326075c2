import json
import threading
import time

import pytest

from hstcut.datasets import claim as claims
from hstcut.datasets.claim import Claim, read_claim
from hstcut.datasets.folder import Folder
from hstcut.errors import InputError


@pytest.fixture(params=["local", "remote"])
def location(request, tmp_path, monkeypatch):
    for name, seconds in {"BEAT": 0.06, "SILENCE": 0.5, "SETTLE": 0.01}.items():
        monkeypatch.setattr(claims, f"{name}_SECONDS", seconds)
    return Folder(f"{'memory://' if request.param == 'remote' else ''}{tmp_path}/results")


def plant(location, **fields):
    claim = {"hstcut_kind": "claim", "token": "other", "host": "node7", "pid": 1, "born": 0}
    content = json.dumps({"attributes": claim | {"beat": time.time()} | fields})
    location.put("claim/zarr.json", content.encode())


def test_a_second_claim_is_refused_until_the_first_ends(location):
    with Claim(location, print), pytest.raises(InputError, match="another run"):
        Claim(location, print).__enter__()
    assert read_claim(location) is None
    with Claim(location, print) as claim:
        assert read_claim(location)["token"] == claim.token


def test_a_process_that_reuses_the_holders_number_does_not_block(location):
    plant(location, host=claims.socket.gethostname())
    with Claim(location, pytest.fail) as claim:
        assert read_claim(location)["token"] == claim.token


def test_a_silent_holder_elsewhere_is_outlasted_whatever_its_clock_says(location):
    plant(location, beat=time.time() + 1e6)
    heard = []
    with Claim(location, heard.append) as claim:
        assert read_claim(location)["token"] == claim.token
    assert "node7" in heard[0]


def test_a_holder_elsewhere_that_still_beats_is_respected(location):
    plant(location, beat=0)
    with pytest.raises(InputError, match="process 1 on node7"):
        Claim(location, lambda _: plant(location, beat=1)).__enter__()
    assert read_claim(location)["token"] == "other"


def test_the_claim_beats_and_notices_a_takeover(location, monkeypatch):
    with Claim(location, print) as claim:
        beaten = threading.Event()
        monkeypatch.setattr(claim, "_write", beaten.set)
        assert beaten.wait(60)
        plant(location)
        with pytest.raises(InputError, match="node7"):
            claim.check()
    assert read_claim(location)["token"] == "other"
