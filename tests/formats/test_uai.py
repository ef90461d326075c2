import bz2
import gzip
import lzma

import numpy as np
import pytest

from hstcut.formats import uai
from hstcut.formats.uai import read_uai
from tests.formats.model_files import assert_same_energies, ingested, refusal

TEXT = "BAYES\n2\n2 3\n2\n1 0\n2 0 1\n\n2\n0.25 0.75\n\n6\n0.6 0.3 0.1\n0.2 0.7 0.1\n"
FACTORS = [((0,), -np.log([0.25, 0.75])), ((0, 1), -np.log([[0.6, 0.3, 0.1], [0.2, 0.7, 0.1]]))]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("m.uai", TEXT.encode()),
        ("M.UAI", TEXT.lower().replace(" ", "\t").encode()),
        ("m.uai", TEXT.replace("\n", "\r\n").encode("utf-8-sig")),
        ("m.uai", TEXT.encode("utf-16")),
        ("m.uai", TEXT.encode("utf-16-be")),
        ("m.uai", ("# café\n" + TEXT.replace("\n\n", " # next\n")).encode("cp1252")),
        ("m.uai.gz", gzip.compress(TEXT.encode(), mtime=0)),
        ("m.uai.bz2", bz2.compress(TEXT.encode())),
        ("m.uai.xz", lzma.compress(TEXT.encode("utf-16"))),
        ("m.uai.gz", TEXT.encode()),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_way_of_saving_gives_the_same_model(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    corpus = ingested(tmp_path / name)
    assert_same_energies(corpus, [2, 3], FACTORS)
    assert corpus.names[0].lower() == "m"


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("", "is empty"),
        ("CSP 2 2 2", "starts with 'CSP'"),
        (TEXT.replace("0.75", "0,75"), "line 9 has '0,75'"),
        (TEXT.replace("0.75", "-0.75"), "factor 0 has the negative probability -0.75"),
        (TEXT.replace("\n6\n", "\n5\n"), "factor 1 declares 5 entries"),
        (TEXT + "1 2\n", "2 more numbers"),
        (TEXT.replace("2 3", "2 0"), "variable 1 has 0 labels"),
        (TEXT.replace("2 0 1", "2 0 0.5"), "names variable 0.5"),
        ("MARKOV 0 0", "no variables"),
        ("MARKOV 99999999999999 2 2", "above the limit"),
        ("MARKOV 1 2000000000 0", "2,000,000,000 labels, above the limit of 4,096"),
        ("MARKOV 1 2 400000000 1 0", "cut short"),
        ("MARKOV 200000 " + "4096 " * 200000 + "0", "819,200,000 costs"),
    ],
    ids=lambda text: text[-30:],
)
def test_a_malformed_file_is_refused_with_the_cause(tmp_path, text, reason):
    (tmp_path / "m.uai").write_text(text)
    assert reason in refusal(tmp_path / "m.uai")


def test_a_file_cut_after_any_number_is_refused(tmp_path):
    words = TEXT.split()
    for kept in range(1, len(words)):
        (tmp_path / "m.uai").write_text(" ".join(words[:kept]) + "\n")
        assert "cut short" in refusal(tmp_path / "m.uai")


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_a_broken_or_oversized_archive_is_refused(tmp_path, monkeypatch, module):
    path = tmp_path / "m.uai.gz"
    path.write_bytes(module.compress(TEXT.encode())[:-12])
    assert "cannot be unpacked" in refusal(path)
    monkeypatch.setattr(uai, "MAX_MODEL_TEXT_BYTES", 1000)
    path.write_bytes(module.compress(TEXT.encode() + b" " * 1000))
    assert "limit of 1,000 bytes" in refusal(path)


@pytest.mark.parametrize("comment", ["c one variable", "c", "  C 7 8", "// note", "# 1"])
def test_comment_lines_may_stand_anywhere(tmp_path, comment):
    lines = [comment, "MARKOV", "1", comment, "3", "1", "1 0", "3", "0.25 0.5 0.25", comment]
    (path := tmp_path / "one.uai").write_text("\n".join(lines))
    assert read_uai(path).states.tolist() == [3]
