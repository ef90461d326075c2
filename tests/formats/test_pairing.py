import pytest

from hstcut.errors import InputError
from hstcut.formats.frames import open_frames
from hstcut.formats.pairing import pair


def paired(tmp_path, left, right, role="right"):
    for side, names in (("l", left), ("r", right)):
        (tmp_path / side).mkdir()
        for name in names.split(","):
            (tmp_path / side / name).touch()
    rows = pair(open_frames(tmp_path / "l", "left"), **{role: open_frames(tmp_path / "r", role)})
    return [(frame.name, row[role] and row[role].name) for frame, row in rows]


@pytest.mark.parametrize(
    ("left", "right", "expected"),
    [
        (
            "frame10.PNG,frame2.png,._frame2.png,.DS_Store,Thumbs.db,times.txt",
            "frame2.JPG,frame10.tif",
            [("frame2", "frame2"), ("frame10", "frame10")],
        ),
        ("L_9.png,L_10.png", "R_009.png,R_010.png", [("L_9", "R_009"), ("L_10", "R_010")]),
        ("c0_0.png,c0_1.png", "c1_0.png,c1_1.png", [("c0_0", "c1_0"), ("c0_1", "c1_1")]),
        ("aloeL.png,bookL.png", "aloeR.png,bookR.png", [("aloeL", "aloeR"), ("bookL", "bookR")]),
        ("左 e\u0301.png", "左 \xe9.png", [("左 \xe9", "左 \xe9")]),
    ],
)
def test_frames_pair_by_name_or_number_in_natural_order(tmp_path, left, right, expected):
    assert paired(tmp_path, left, right) == expected


@pytest.mark.parametrize(
    ("left", "right", "message"),
    [
        ("1.png,2.png,3.png", "1.png,3.png", r"r has no frame for \S*l/2\.png\."),
        ("1.png,3.png", "1.png,2.png,3.png", r"l has no frame for \S*r/2\.png\."),
        ("1.png,2.png", "1.png,3.png", r"l/2\.png, and .*r/3\.png"),
        ("L1.png,L2.png,L3.png", "R2.png,R3.png,R4.png", r"L1\.png, and .*R4\.png"),
        ("c0_1.png,c0_2.png", "c1_2.png", r"r has no frame for \S*c0_1\.png"),
        ("a1_0.png,a1_1.png", "b2_1.png,b2_2.png", r"a1_0\.png, and .*b2_2\.png"),
        ("1.png", "2.png", r"l/1\.png"),
        ("1.png,1.jpg", "1.png", "both the frame 1"),
        ("notes.txt", "1.png", "holds no file"),
    ],
)
def test_a_gap_is_named_and_never_shifts_the_rest(tmp_path, left, right, message):
    with pytest.raises(InputError, match=message):
        paired(tmp_path, left, right)


def test_truth_may_cover_some_frames(tmp_path, caplog):
    found = paired(tmp_path, "46_10.png,46_11.png", "46_10.png,47_10.png", "truth")
    assert found == [("46_10", "46_10"), ("46_11", None)]
    assert "46_11.png" in caplog.text


def test_globs_pair_scenes_across_folders(tmp_path):
    for name in ("b/im0.png", "b/im1.png", "a/im0.png", "a/im1.png"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    left, right = (open_frames(f"{tmp_path}/*/im{side}.png", "view") for side in "01")
    found = [(frame.name, row["right"].name) for frame, row in pair(left, right=right)]
    assert found == [("a_im0", "a_im1"), ("b_im0", "b_im1")]
