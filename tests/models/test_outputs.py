import re
import sys
import tracemalloc

import numpy as np
import pytest
from support.models import answers

from sser_hpc.models import search


def read(tmp_path, content, regex=r"u =\s*(\S+)"):
    (tmp_path / "given").write_bytes(content)
    outputs = {"u": {"file": "out.dat", "regex": regex}}
    command = ["cp", "{{ study_folder }}/given", "out.dat"]
    return answers({"command": command, "outputs": outputs, "expression": "u"}, tmp_path, [0])


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (b"u = 1.5D+03", 1500),
        (b"u = -.15d-2,", -0.0015),
        (b"u = 1.5-103", 1.5e-103),
        (b"u = 0.15+103", 1.5e102),
        (b"u = 7.", 7),
        (b"u = 1\nu = 2\nend\n", 2),
        (b"\xff\xfe\x00 20\xb0C\r\nu = 2.5\x00\xff\r\n", 2.5),
    ],
)
def test_numbers_as_solvers_write_them(tmp_path, content, expected):
    result = read(tmp_path, content)
    assert result.g[0] == result.outputs[0, 0] == expected


@pytest.mark.parametrize(
    "text", ["********", "NaN", "-Infinity", "1.5E", "1.5e+", "1,5", "1_0", "1e999", "12-21", "-"]
)
def test_a_bad_last_number_fails_the_call_and_an_earlier_one_is_not_taken(tmp_path, text):
    result = read(tmp_path, f"u = 1.0\nu = {text}\n".encode())
    assert np.isnan(result.g[0]) and f"'{text}' in out.dat is not a finite" in result.errors[0]


@pytest.mark.parametrize("regex", [r"^TIP\n(\S+)$", r"TIP\r\n(\S+)", r"TIP\r?\n(.*)"])
def test_line_ends_do_not_matter(tmp_path, regex):
    assert read(tmp_path, b"head\r\nTIP\r\n2.5\r\nend\r\n", regex).g[0] == 2.5


@pytest.mark.parametrize(
    ("text", "expected"), [(b"1.5D+03", 1500), (b"1.5-103", 1.5e-103), (b"1.5-200.25", 1.5)]
)
def test_a_narrow_group_does_not_lose_the_exponent(tmp_path, text, expected):
    assert read(tmp_path, b"u = " + text, r"u = ([\d.]+)").g[0] == expected


@pytest.mark.parametrize("regex", [r"TIP\n(\d+)", r"(\d+)$", r"(?s)HEAD.*\n(\d+)"])
def test_a_match_is_found_whole_wherever_the_blocks_are_cut(tmp_path, monkeypatch, regex):
    monkeypatch.setattr(search, "BLOCK", 200)
    monkeypatch.setattr(search, "OVERLAP", 160)
    for padding in range(0, 900, 3):
        text = "HEAD\nTIP\n11\n" + "-" * 700 + "\r\nTIP\r\n1234567\r\n" + "-" * padding
        (tmp_path / "out").write_bytes(text.encode())
        assert search.last_match(search.compile_pattern(regex), tmp_path / "out")[1] == "1234567"


def test_a_gigabyte_is_searched_in_little_memory(tmp_path):
    with (tmp_path / "out").open("wb") as sparse:
        sparse.write(b"u = 1\nu = 2.5\n")
        sparse.truncate(2**30)
    tracemalloc.start()
    try:
        match = search.last_match(re.compile(r"u = (\S+)"), tmp_path / "out")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert match[1] == "2.5" and peak < 100e6


def test_the_users_function_reads_several_outputs_at_once(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "reader.py").write_text(
        "def read(folder):\n"
        "    x = float((folder / 'stdout.log').read_text())\n"
        "    (folder / 'stdout.log').unlink()\n"
        "    return {'u': 1 / x, 's': 2 * x}"
    )
    outputs = {name: {"python": "reader.py:read"} for name in ("u", "s")}
    table = {"command": ["echo", "{{ x }}"], "outputs": outputs, "expression": "u + s + x"}
    result = answers(table, tmp_path, [4, 0])
    assert list(result.outputs[0]) == [0.25, 8] and result.g[0] == 12.25
    assert "ZeroDivisionError" in result.errors[1]
