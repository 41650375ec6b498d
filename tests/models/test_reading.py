"""Patterns and columns on outputs that would mislead them."""

import re

import pytest

from sser_hpc.errors import RunError
from sser_hpc.models.failures import CallFailed
from sser_hpc.models.program.outputs import Outputs
from sser_hpc.models.table import Table

USUAL = r"([-+.\dEe]+)"


@pytest.fixture
def read(tmp_path):
    def read(text, **keys):
        (tmp_path / "out").write_bytes(text if isinstance(text, bytes) else text.encode())
        outputs = Outputs(Table({"outputs": {"u": {"file": "out", **keys}}}), tmp_path, ())
        return outputs.read(tmp_path, None)["u"][0].tolist()

    return read


@pytest.mark.parametrize(
    ("text", "regex", "expected"),
    [
        ("Largest, at node 21: 10.412 mm", r"Largest.*(\d+\.\d+) mm", 10.412),
        ("u = -1.5E+03", r"u.*([\d.]+)", -1500),
        ("u = -3.2", r"u\D*([\d.]+)", -3.2),
        ("u = \N{MINUS SIGN}3.2", r"u =.*?([-\d.]+)", -3.2),
        ("u =-3.2", r"u =.(\S+)", -3.2),
        ("UZ-1.5E-03 mm", r"([\d.]+E.\d+) mm", -1.5e-3),
        ("u = 2.1+5", r"u = ([\d.]+)", 2.1e5),
        ("u = 12.75", r"u = (\d+)", 12.75),
        ("u = 12.75", r"u = (.+?)", 12.75),
        ("u = 1.5E+03", r"u = ([\d.E]+)", 1500),
        ("u = \x1b[32m1.5\x1b[0m", r"u = \D*([\d.]+)", 1.5),
        ("u = \x1b[32m1.5\x1b[0m", r"\x1b\[32m([\d.]+)", 1.5),
        ("u = -1.5E 03", r"u = *([-+.\dE]+)", -1500),
        ("u = 1.5E 03 mm", r"([\d.]+) mm", 1500),
        ("u = .15D- 1", r"u = (\S+)", 0.015),
        ("u = 2.5\nu = 1.5E 03\n", r"u = ([\d.]+)$", 1500),
        ("u = .75", r"u =.*?(\d+)", 0.75),
        ("u = 1.5\nu = -3.2\n", r"u = ([\d.]+)", -3.2),
        ("u = 1.5 mm\nu = 1.2E+03 mm\n", r"u = (\d+\.\d+) mm", 1200),
        ("u = 2.5 mm\nu = 3 mm\n", r"u = (\d+\.\d+)", 3),
        ("u = 2.5\nu = +.75\n", r"u = (\d+\.\d+)", 0.75),
        ("u =  9.5\nu = 13.5\n", r"u =  (\S+)", 13.5),
        ("node 7 u 1.5\nnode 7 u 12.5\nnode 8 u 22.5\n", r"node 7 u (\d\.\d)", 12.5),
        ("TIP\n 7 1.5\nTIP\n 7 -2.5\nBASE\n 1 -3.5\n", r"TIP\s+\d+\s+([\d.]+)", -2.5),
        ("1  0.5  1.5\n2 -0.5  2.5\n", r"^\d\s+[\d.]+\s+([\d.]+)", 2.5),
    ],
)
def test_a_number_is_read_whole(read, text, regex, expected):
    assert read(text, regex=regex) == expected


@pytest.mark.parametrize(
    ("text", "regex", "expected"),
    [
        ("u = -3.2", r"u = -?([\d.]+)", 3.2),
        ("u = -3.2", r"u = -(\S+)", 3.2),
        (" -1        211.50000E+002.50000E+00", r"^ -1.{10}(.{11})", 1.5),
        ("GRID    1234.567891.2345", r"GRID {4}(.{8})", 1234.567),
        ("1.50000E+002.50000E+00", r"^(\d\.\d{5}E[+-]\d\d)", 1.5),
        ("Total.......12.5", r"Total.*?(\d+\.\d+)", 12.5),
        ("Total -----12.5", r"Total.*?(\d+\.\d+)", 12.5),
        ("worst: node-12", r"(\d+)$", 12),
        ("tip,12,75", r"tip,(\d+),", 12),
        ("tip,12,75", r"tip,([^,]+)", 12),
        ("tip,1.5,75.2", r"tip,([\d.]+)", 1.5),
        ("21,1.5,2.5", r"([\d.]+)$", 2.5),
        ("stress - 3.5", r"stress - ([\d.]+)", 3.5),
        ("stress - 3.5", r"stress\s*-?\s*(\S+)", 3.5),
        ("stress - 3.5", r"stress \S+ (\S+)", 3.5),
        ("stress - 1.5\nstress - 3.5", r"stress - (\S+)", 3.5),
        ("stress ---- 3.5", r"stress\D*([\d.]+)", 3.5),
        ("7   -   3.5", r"([\d.]+)$", 3.5),
        ("u = 3.5 - converged", r"u = ([\d.]+)", 3.5),
        ("u = 3.5-", r"u = ([\d.]+)-", 3.5),
        ("a 3.5-metre span", r"a ([\d.]+)", 3.5),
        ("6 123.5\n7 234.5", r"([\d.]+)$", 234.5),
        ("7 234.5", r"^(\S+)", 7),
        ("TIP 7 234.5", r"TIP.*?([\d.]+)$", 234.5),
        ("node 7 234.5 mm", r"([\d.]+) mm", 234.5),
        ("u = 1 234.5", r"u = \d+ (\S+)", 234.5),
        ("u = 1 234.5", r"u = \S+ (\S+)", 234.5),
        ("u = 1 234.5", r"u = (\d+) \d", 1),
        ("u = 1 234.5 6.7", r"u = (\S+)", 1),
        ("u = 1  234.5", r"u = (\S+)", 1),
        ("u = 0.5 234.5", r"([\d.]+)$", 234.5),
        ("10:42:15 234.5 mm", r"([\d.]+) mm", 234.5),
        ("u = 12, v = 75", r"u = (\d+)", 12),
        ("u (inf norm) = 2.5", r"u.*?([\d.]+)", 2.5),
        ("u = 2.5\nv = NaN\nw = -1.0", r"u = ([\d.]+)", 2.5),
        ("TIP 2.5\nTIP done", r"TIP ([\d.]+)", 2.5),
        ("steps: 5\nsteps: done", r"steps: (\d+)", 5),
        ("u = NaN\nu = 2.5", r"u = ([\d.]+)", 2.5),
        ("1 NaN 2.5", r"^\d \S+ ([\d.]+)", 2.5),
        ("2.5\n*** End of job ***\n" + "*" * 40, r"^([\d.]+)", 2.5),
        ("1 2.5\nother table\n1 3.0E+02", r"^\d (\d\.\d)$", 2.5),
    ],
)
def test_what_a_pattern_asks_for_stands(read, text, regex, expected):
    assert read(text, regex=regex) == expected


@pytest.mark.parametrize("bad", ["NaN", "-nan(ind)", "Infinity", "-inf", "********", "-1.#IND"])
@pytest.mark.parametrize("every", [False, True])
@pytest.mark.parametrize(
    ("lines", "regex"),
    [
        ("roof = 1.5\nroof = {}\n", rf"roof = *{USUAL}(?!#)$"),
        ("roof =  1.5\nroof ={}\n", r"roof = +([\d.]+)$"),
        ("step 1: 1.5 mm\nstep 2: {} mm\n", r"(\d+\.\d+) mm"),
        ("1 2.0 1.5\n2 {0} {0}\n", r"^\d [\d.]+ ([\d.]+)$"),
        ("TIP\n 1.5\nTIP\n {}\n", r"TIP\s+(\d+\.\d+)"),
        ("time 0.5 u 1.5\ntime 1.0 u {}\n", r"time.* (\d+\.\d+)"),
        ("roof = {} at time 1.0\n", r"roof.*?(\d+\.\d+)"),
    ],
)
def test_a_last_value_that_is_no_number_is_never_passed_over(read, lines, regex, bad, every):
    with pytest.raises(CallFailed, match=f"output 'u': '{re.escape(bad)}' in out is not a finite"):
        read(lines.format(bad), regex=regex, all=every)


@pytest.mark.parametrize("bad", ["**", "----", "diverged"])
def test_nor_is_anything_else_in_the_place_of_the_value(read, bad):
    with pytest.raises(CallFailed, match=re.escape(f"'{bad}' in out")):
        read(f"u = 2.5 mm\nu = {bad} mm\n", regex=r"u = (\d+\.\d+)")


@pytest.mark.parametrize(
    "text", ["12,75", "1,275E+01", "1.234,5", "1,234.5", "1'234.5", "1\xa0234"]
)
@pytest.mark.parametrize("regex", [rf"UZ = *{USUAL}", rf"{USUAL} mm"])
def test_a_comma_in_a_number_is_not_guessed_at(read, text, regex):
    with pytest.raises(RunError, match=f"output 'u'.*{re.escape(repr(text)[1:-1])} mm"):
        read(f"UZ = {text} mm", regex=regex)


@pytest.mark.parametrize("regex", [rf"UZ = *{USUAL}", r"([\d.]+) mm", r"UZ = (\S+)"])
def test_a_decimal_comma_is_read_on_request(read, regex):
    assert read("UZ = -12,75 mm", regex=regex, decimal=",") == -12.75


IN_PARTS = [
    "1 234.5", "-12 345 678", "1 234,5", "- 3.5", "-   3.5", "3.5-", "1.5 E+03", "1.5 x 10^3"
]  # fmt: skip


@pytest.mark.parametrize("text", IN_PARTS)
@pytest.mark.parametrize("line", ["UZ = {} mm", "UZ: {}", "UZ max {} mm"])
@pytest.mark.parametrize("regex", [r"UZ\D*([\d.]+)", r"UZ.*(\d[\d.]*)", r"(\d[\d.]*)\D*$"])
def test_a_part_that_stands_apart_is_not_left_out(read, text, line, regex):
    with pytest.raises(RunError, match=re.escape(f"from the line {line.format(text)!r}")):
        read(line.format(text), regex=regex)


def test_a_group_that_no_column_would_have(read):
    with pytest.raises(RunError, match=r"takes '034\.5'"):
        read("1 034.5", regex=r"([\d.]+)$")


@pytest.mark.parametrize("text", IN_PARTS)
@pytest.mark.parametrize("every", [False, True])
def test_a_last_value_in_parts_is_not_passed_over(read, text, every):
    with pytest.raises(CallFailed, match=re.escape(f"{text!r} in out")):
        read(f"u = 2.5 mm\nu = {text} mm\n", regex=r"u = ([\d.]+) mm", all=every)


@pytest.mark.parametrize("text", ["- 3.5", "3.5-"])
def test_nor_is_it_in_a_bare_table(read, text):
    with pytest.raises(CallFailed, match=re.escape(text)):
        read(f"1 2.5\n2 {text}\n", regex=r"^\d ([\d.]+)$")
    for table in (f"1.5\n2.5\n{text}\n", f"1.5 7\n2.5 8\n{text} 9\n"):
        with pytest.raises(CallFailed, match=f"line 3 of out, '{re.escape(text)}"):
            read(table, column=1)


def test_every_match(read):
    assert read("s = 1.5\ns = -2.5\nt = 7\ns = 3D1", regex=r"s = ([\d.]+)", all=True) == [
        1.5,
        -2.5,
        30,
    ]
    assert read("s = 1.5", regex=r"s = (\S+)", all=True) == [1.5]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32"])
def test_encodings(read, encoding):
    assert read("1.5 \N{MICRO SIGN}m\r\n".encode(encoding), regex="^(.*) \N{MICRO SIGN}m$") == 1.5
    assert read("1 1.5\r\n2 2.5\r\n".encode(encoding), column=1) == [1, 2]


@pytest.mark.parametrize(
    "text",
    [
        "0.1 1.5 7\n0.2 -2.5 8\n",
        "Step 1\n\n2\n time  drift (mm)  n\n ----\n 0.1 1.5 7\n 0.2 -2.5 8\nMax 1.5 8\n",
        "# time drift n\n1.0E-01 1.5E+00 7\n2.0E-01-2.5E+00 8",
        "time drift n\n0.1E 00 0.15E 01 7\n0.2E 00-0.25E 01 8",
        'time,"drift",n\r\n0.1,1.5,7\r\n,,\r\n0.2,"-2.5",8\r\n',
        "time, drift, n\n0.1, 1.5, 7,\n0.2, -2.5, 8,\n",
        "time,drift,n,note\n,1.5,7,\n0.2,-2.5,8,\n",
        "time;drift;n\n0,1;1,5;7\n0,2;-2,5;8\n",
        "time drift n\n0,1 1,5 7\n0,2 -2,5 8\n",
        "member\tdrift\tn\nleft leg\t1.5\t7\nbeam\t-2.5\t8\nTotal\t-1\t15\n",
        "| time | drift | n |\n|---|---|---|\n| 0.1 | 1.5 | 7 |\n| 0.2 | -2.5 | 8 |\n",
        "time drift n\n0.1 1.5 NaN\n\fPage 2\ntime drift n\n0.2 -2.5 8\n",
    ],
)
def test_a_column_by_number_or_heading(read, text):
    assert read(text, column=2) == [1.5, -2.5]
    if "drift" in text:
        assert read(text, column="Drift") == [1.5, -2.5]


@pytest.mark.parametrize(
    "last", ["0.3 NaN 9", "0.3 ****** 9", "0.3 3.", "0.3 diverged 9", "0.3****** 9"]
)
def test_a_bad_row_breaks_the_call(read, last):
    with pytest.raises(CallFailed, match=f"line 3 of out, '{re.escape(last)}'"):
        read(f"0.1 1.5 7\n0.2 2.5 8\n{last}", column=2)


@pytest.mark.parametrize(
    ("text", "column", "error", "message"),
    [
        ("", 1, CallFailed, "no row of numbers"),
        ("1 2\n", 3, CallFailed, "no numbers in column 3"),
        ("t drift\n1 2\n", "drfit", RunError, "Did you mean 'drift'"),
        ("12,75\n13,5\n", 1, RunError, "one number or two"),
        ("1\t999.5\n2\t1,234.5\n", 2, RunError, "decimals or thousands"),
        ("beam 1.5\nleft leg 2.5\nbrace 1\n", 2, RunError, "label of another length"),
    ],
)
def test_a_column_that_cannot_be_told(read, text, column, error, message):
    with pytest.raises(error, match=message):
        read(text, column=column)
