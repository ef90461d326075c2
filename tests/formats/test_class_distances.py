import pytest

from hstcut.errors import InputError
from hstcut.formats.calibration.middlebury import read_range
from hstcut.formats.class_distances import read_table

TABLE = [[0, 1.5, 2], [1.5, 0, 1], [2, 1, 0]]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@pytest.mark.parametrize(
    "text",
    [
        "0,1.5,2\n1.5,0,1\n2,1,0",
        "0 1.5  2\r\n1.5 0 1\r\n\r\n2 1 0\r\n",
        "sep=;\n0;1,5;2;\n1,5;0;1;\n2;1;0;\n;;;\n",
        "Distances\nsky\ttree, tall\tforêt\n0\t1.5\t2\n1.5\t0\t1\n2\t1\t0\n",
        ',sky,"tree, tall",road\nsky,0,"1,5",2\n"tree, tall",1.5,0,1\nroad,2,1,0\n',
        ",0,1,2\n0,0,1.5,2\n1,1.5,0,1\n2,2,1,0\n",
        "0,1,2\n0,1.5,2\n1.5,0,1\n2,1,0\n",
        "# saved by numpy\n0.0e+00 1.5e+00 2e0\n1.5 0 1\n2 1 0\n",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, text):
    for encoding in ENCODINGS:
        (tmp_path / "d.csv").write_bytes(text.encode(encoding))
        assert read_table(tmp_path / "d.csv", 3).tolist() == TABLE


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,1\n1,0\n", "2 rows.*3 classes"),
        ("0,1,2\n1,0\n2,1,0\n", "line 2 has 2 cells"),
        ("0,1,2\n1,0,far\n2,1,0\n", "line 2: 'far' is not a number"),
        ("0;1,500;2\n1,500;0;1\n2;1;0\n", "decimals or thousands"),
        (",a,b,c\nb,0,1,2\na,1,0,1\nc,2,1,0\n", "put both in the order"),
    ],
)
def test_a_doubtful_table_is_refused(tmp_path, text, message):
    (tmp_path / "d.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_table(tmp_path / "d.csv", 3)


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_calibration_reads_the_same_however_it_was_saved(tmp_path, encoding):
    text = "ndisp= 64 \r\ncam0=[1 0; 0 1]\r\n Width = 347;\r\n"
    (tmp_path / "calib.txt").write_bytes(text.encode(encoding))
    assert read_range(tmp_path / "calib.txt") == {"ndisp": 64, "width": 347}
