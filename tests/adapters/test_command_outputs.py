"""Result files as programs write them: each gives the right value, or a message."""

import pytest

from adapters import Fault, SetupError, Unresolved
from adapters.command.outputs import read_outputs
from adapters.command.settings import Output

AFTER = {"after": "ux"}
UX = {"column": "ux"}
LAST = {**UX, "take": "last"}
MAX = {**UX, "take": "max"}
DIGITS = {"pattern": r"ux = *([0-9.]+)"}


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **output):
        (tmp_path / "out").write_bytes(text.encode(encoding))
        return read_outputs({"y": Output(file="out", **output)}, tmp_path)["y"]

    return read


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings_and_line_ends(encoding, newline, read):
    for text, output in [
        ("Größe;b\n-1,5;2\n", {"column": "Größe"}),
        ('{\n"Größe": -1.5}\n', {"key": "Größe"}),
        ("Größe: -1.5\nend\n", {"pattern": "^Größe: (.*)$"}),
    ]:
        assert read(text.replace("\n", newline), encoding, **output) == -1.5


@pytest.mark.parametrize(
    ("written", "value"),
    [
        ("-1.25D+03", -1250),
        ("0.125d-1", 0.0125),
        ("0.1234-102", 0.1234e-102),
        ("-.5E3", -500),
        ("+12.", 12),
        ("−1.5e−2", -0.015),
        ("1,25", 1.25),
        ("0,125", 0.125),
        ("1,250E+03", 1250),
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1'234.5", 1234.5),
        ("1,234,567", 1234567),
    ],
)
def test_spellings_of_a_number(written, value, read):
    assert read(f"ux = {written} mm", **AFTER) == value
    assert read(f"ux = {written} mm", pattern=r"= (\S+)") == value
    assert read(f"node;ux\nA;{written}", **UX) == value
    assert read(f'{{"ux": "{written}"}}', key="ux") == value


@pytest.mark.parametrize(
    "written",
    ["********", "NaN", "-nan(ind)", "-Infinity", "1.#INF00", "-1.#IND", "1e999", "n/a", "", "3/4"],
)
def test_no_number_is_never_replaced_by_an_earlier_one(written, read):
    for text, output in [
        (f"ux = 1.5\nux = {written}\n2.5", AFTER),
        (f"n,ux\n1,1.5\n2,{written}\n", UX),
        (f'{{"ux": [1.5, "{written}"]}}', {"key": "ux"}),
    ]:
        for take in ("last", "max"):
            with pytest.raises(Unresolved):
                read(text, take=take, **output)


@pytest.mark.parametrize(
    ("text", "output", "value"),
    [
        ("flux = 9\nux2 = 8\n  ux ....... 1.5, uy = 2", AFTER, 1.5),
        ("ux: \x1b[32m1.5\x1b[0m", AFTER, 1.5),
        ("ux = 1.234", AFTER, 1.234),
        ("ux = 1,234", {**AFTER, "decimal": ","}, 1.234),
        ("ux = 1,234", {**AFTER, "decimal": "."}, 1234),
        ("ux = 0,5\nux = 1,234", {**AFTER, "take": "last"}, 1.234),
        ("Max.  M (kNm)=-3.5", {"after": "Max. M (kNm) ="}, -3.5),
        ("ux=NaN\nux=2", {**AFTER, "take": "last"}, 2),
        ("ux=1\nux=-3\nux=2", {**AFTER, "take": "first"}, 1),
        ("ux=1\nux=-3\nux=2", {**AFTER, "take": "min"}, -3),
        ("ux=1\nux=-3\nux=2", {**AFTER, "take": "max"}, 2),
        ("ux=1\nux=-3\nux=2", {**AFTER, "take": "max_abs"}, 3),
        ("7-1.50000E+00-2.50000E+00", {"pattern": r"^7(-\d\.\d+E.\d\d)"}, -1.5),
        ("1234.5671234.568", {"pattern": r"^.{8}(.{8})"}, 1234.568),
        ("0.1,2.5\n0.2,3.5\n", {"pattern": r"^[^,]+,(\S+)", "take": "last"}, 3.5),
        ("Wall; ux\n\nnode,ux\n1,0.5\n2,1.234\n", LAST, 1.234),
        ("ux, run 3\nnode,ux\n1,0.5\n2,0.7\n", LAST, 0.7),
        ("sep=;\nResults;;\nnode; UX ;\n-;[m];\n1;0,5;\n;;\n2;1,234;\nEnd of file", LAST, 1.234),
        ("a;ux\n0,5;1.234", UX, 1234),
        ("a;ux\n0.5;1.234", UX, 1.234),
        ("a;ux\n1;1.234", {**UX, "decimal": "."}, 1.234),
        ("a;ux\n1;1\u00a0234,5", UX, 1234.5),
        ('"node, name","ux"\n"a, b","0,5"', UX, 0.5),
        ("node\tux\n\t0,5", UX, 0.5),
        ("ux\n0,5\n1,5", MAX, 1.5),
        ("ux\n1.234", UX, 1.234),
        (
            "Table of ux values\n\n# step   ux\n-----  ----\n  1  0.5\n# half\n  2  1.0D+00\n",
            MAX,
            1,
        ),
        ("| n | ux |\n|---|----|\n| 1 | 0.5 |", UX, 0.5),
        ("UX,ux\n1,2", UX, 2),
        ("pile,ux\n#1,0.9\n#2,0.5", MAX, 0.9),
        ("node,ux\n11,0.1\n12.0,0.2\nTotal,0.3", {**UX, "where": {"node": 12}}, 0.2),
        ("name;ux\nTop;0,1\nToe;0,2", {**UX, "where": {"name": "toe"}}, 0.2),
        ('{"wall": {"nodes": [{"u": 1}, {"u": -3}]}}', {"key": "wall.nodes[1].u"}, -3),
        ('{"n": [{"u": 1}, {"u": -3}]}', {"key": "n[*].u", "take": "max_abs"}, 3),
        ('{"u.x": {"0.5": 1.234}}', {"key": "u.x.0.5"}, 1.234),
        ('{"in": "C:\\dikes\\users", "\\u03c6": "1.375"}', {"key": "φ"}, 1.375),
        ('{"u": 1.234}', {"key": "u", "decimal": ","}, 1.234),
        ('{"u": ["0,5", 1.234]}', {"key": "u", "take": "last"}, 1.234),
        ('{"\\ud835\\udf0e": 2}', {"key": "\U0001d70e"}, 2),
        ("[1, 2]", {"key": "[-1]"}, 2),
        ('{"u": 1}\n{"u": 2}\n', {"key": "u", "take": "last"}, 2),
    ],
)
def test_the_right_value(text, output, value, read):
    assert read(text, **output) == value


@pytest.mark.parametrize(
    ("text", "output", "error", "cause"),
    [
        (" \n", AFTER, Fault, "out is empty"),
        ("uy = 1", AFTER, Unresolved, "does not hold the words 'ux'"),
        ("ux = 1\nux = 2", AFTER, SetupError, "2 values.*take"),
        ("\nux = 1,234", AFTER, SetupError, r"Line 2 .*1234 or 1\.234.*decimal"),
        ("ux = 1.5", {**AFTER, "decimal": ","}, SetupError, "decimal mark is ','"),
        ("ux = 1 234,5", AFTER, SetupError, "only part"),
        ("ux = 1.5 x 10^3", AFTER, SetupError, "only part"),
        ("ux = 0.15E 03", AFTER, SetupError, "only part"),
        ("ux = 1.5E+03", DIGITS, SetupError, "only part"),
        ("ux = 0.15-102", DIGITS, SetupError, "only part"),
        ("ux = 1,5", DIGITS, SetupError, "only part"),
        ("ux = -1.5", {"pattern": r"ux.*?([0-9.]+)"}, SetupError, "only part"),
        ("ux = 12.5", {"pattern": r"ux.*(\d+\.\d+)"}, SetupError, "only part"),
        ("ux = 1.5E-03", {"pattern": r"ux.*(-\d+)"}, SetupError, "only part"),
        ("ux = 1.5\nux =*****", {**DIGITS, "take": "last"}, Unresolved, "too large for its field"),
        ("uy = 1", DIGITS, Unresolved, "Nothing in out matches"),
        ("a;ux\n1;1.234", UX, SetupError, "can mean"),
        ("a;ux\n1;1,234", UX, SetupError, "can mean"),
        ("a,ux\n1,0,5", UX, SetupError, "3 cells under 2 headings"),
        ("node no ux\n1 0.5", UX, SetupError, "2 cells under 3 headings"),
        ("a,ux,b\n1,0.5,1\n2,0.", MAX, Unresolved, "cut short"),
        ("a,ux\nA,n/a\nB,0.5", MAX, Unresolved, "n/a"),
        ("ux\n0.5\n#N/A", MAX, Unresolved, "#N/A"),
        ("ux,ux\n1,2", UX, SetupError, "one column 'ux', but has 2"),
        ("a,ux\n1,2\n\nux,a\n3,4", LAST, SetupError, "lines 1 and 4"),
        ("a,ux\n1,2\n2,3\nTotal,5", MAX, SetupError, "sum up"),
        ("a,ux\n1,2\n2,3\nMin,2", LAST, SetupError, "sum up"),
        ("node,ux\n1,0.5\n\nelement,M\n1,200", LAST, SetupError, "another table.*line 4"),
        ("ux = 0.5-\n", AFTER, SetupError, "only part"),
        ("a,uy\n1,2", UX, Unresolved, "no heading 'ux'.*a,uy"),
        ("a,ux\n", UX, Unresolved, "numbers below it"),
        ("a,ux\n1,2", {**UX, "where": {"a": 3}}, Unresolved, "no row"),
        ('{"ux": 1.', {"key": "ux"}, Fault, "valid JSON"),
        ('{"ux": nan}', {"key": "ux"}, Unresolved, "valid JSON"),
        ('{"ux": NaN}', {"key": "ux"}, Unresolved, "not a finite"),
        ('{"ux": null}', {"key": "ux"}, Unresolved, "null"),
        ('{"ux": true}', {"key": "ux"}, Unresolved, "true"),
        ('{"ux": []}', {"key": "ux"}, Unresolved, "no value"),
        ('{"uy": 1}', {"key": "ux"}, Unresolved, "it has 'uy'"),
        ('{"ux": [1]}', {"key": "ux[1]"}, Unresolved, "list of 1"),
        ('{"ux": {"max": 1}}', {"key": "ux"}, SetupError, "holds 'max'"),
        ('{"ux": 1, "ux": 2}', {"key": "ux"}, SetupError, "twice"),
    ],
)
def test_a_message_in_place_of_a_guess(text, output, error, cause, read):
    with pytest.raises(error, match=f"Cannot read the output y.*{cause}"):
        read(text, **output)


@pytest.mark.parametrize("text", ["[" * 200_000, "9" * 5000], ids=["nested", "long number"])
def test_json_beyond_the_parsers_limits_is_a_broken_file(text, read):
    with pytest.raises(Fault, match="cannot be read as JSON"):
        read(text, key="ux")


def test_a_windows_path_in_json_is_quoted_in_printable_characters(read):
    with pytest.raises(Unresolved, match=r"it has 'C:\\udead'"):
        read(r'{"C:\udead": 1}', key="ux")
