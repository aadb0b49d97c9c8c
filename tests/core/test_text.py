import pytest

from ipc_offboard.core.errors import UserError
from ipc_offboard.core.text import MAX_LINE_CHARS, Dialect, read_lines, read_table, sniff_dialect

LINES = ["t,Würfel €", "", "0.5,1"]


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_encoding_and_line_ending_reads_the_same(tmp_path, encoding, ending):
    (path := tmp_path / "a.csv").write_bytes(ending.join(LINES).encode(encoding))
    assert list(read_lines(path)) == LINES


def test_a_code_page_is_noticed_far_into_the_file(tmp_path):
    (path := tmp_path / "a.csv").write_bytes(b"1,2\n" * 10_000 + "Würfel".encode("cp1252"))
    assert list(read_lines(path))[-1] == "Würfel"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"PK\x03\x04\x14\0\0\0\x08", "a.csv:1: this is binary data"),
        (b"t,x\n" + b"1" * (MAX_LINE_CHARS + 1), "a.csv:2: the line is longer than the limit"),
    ],
    ids=["binary", "long line"],
)
def test_what_is_not_text_is_refused(tmp_path, content, message):
    (path := tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(UserError, match=message):
        list(read_lines(path))


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    for path in (tmp_path / "none.csv", tmp_path):
        with pytest.raises(UserError, match=f"cannot read {path}"):
            list(read_lines(path))


@pytest.mark.parametrize(
    "row",
    [
        "0.5,-1.25,3",
        "0.5, -1.25, 3",
        "0,5;-1,25;3",
        "0.5;-1.25;3",
        "0,5\t-1,25\t3",
        "0.5   -1.25 3",
        "0,5 -1,25 3",
        '"0,5","-1,25","3"',
        "5e-1|−1.25|+3",
    ],
)
def test_dialects_give_the_same_numbers(tmp_path, row):
    (path := tmp_path / "a.csv").write_text(f"Flight 3; lab, left side\n{row}\n{row}\n")
    dialect, lines = read_table(path)
    assert [dialect.number(cell) for cell in dialect.split(list(lines)[1])] == [0.5, -1.25, 3]


@pytest.mark.parametrize("mark", ",. \xa0")
def test_a_separator_that_repeats_is_one_of_thousands(mark):
    assert Dialect(";", ",").number(f"-94{mark}000{mark}001") == -94_000_001


def test_the_other_decimal_mark_is_never_guessed_at():
    dialect = sniff_dialect(["0,5;1,25", "0,75;1.234"])
    assert dialect.number("1.234,5") == Dialect(";", ".").number("1,234.5") == 1234.5
    with pytest.raises(ValueError, match="ambiguous"):
        dialect.number("1.234")
