"""A number is read whole or refused, in every format that C and Fortran programs write."""

import random
import re
import tomllib
from decimal import Decimal
from pathlib import Path

import pytest

from adapters import Fault, SetupError, Unresolved
from adapters.command import outputs
from adapters.command.settings import Output

EXAMPLE = Path(__file__).parents[2] / "examples" / "calculix-beam"
AFTER = {"after": "ux"}
CALCULIX_NUMBER = r"-?\d\.\d+E[+-]\d{3}"
SAMPLES = 40  # for each format


def read(text, **output):
    """Read from memory, since thousands of files would take seconds on Windows."""
    definition = Output(**output)
    return outputs._choose(outputs._find(definition, text, "out"), "out", definition)


def read_or_none(text, **output):
    try:
        return read(text, **output)
    except (SetupError, Unresolved, Fault):
        return None


# Each format spells `digits` × 10^`exponent`, where `digits` is a text such as "1.23456".
# The values are made from those parts, so no expected value depends on reading a text.
def fortran(digits, exponent, letter="E", zero="0", width=2):
    return f"{zero}.{digits.replace('.', '')}{letter}{exponent + 1:+0{width + 1}d}"


USUAL_FORMATS = {
    "C %e": lambda d, e: f"{d}e{e:+03d}",
    "C %E on Windows": lambda d, e: f"{d}E{e:+04d}",
    "C %f": lambda d, e: f"{Decimal(d).scaleb(e):f}",
    "C %g": lambda d, e: f"{float(Decimal(d).scaleb(e)):.9g}",
    "Fortran E": fortran,
    "Fortran D": lambda d, e: fortran(d, e, letter="D"),
    "Fortran Q": lambda d, e: fortran(d, e, letter="Q"),
    "Fortran E, no zero": lambda d, e: fortran(d, e, zero=""),
    "Fortran E, E4": lambda d, e: fortran(d, e, width=4),
    "Fortran E, E1": lambda d, e: fortran(d, e, width=1),
    "Fortran EN": lambda d, e: f"{Decimal(d).scaleb(e % 3):f}E{e - e % 3:+03d}",
    "Fortran, three digits": lambda d, e: fortran(d, e, letter="", width=3),
}
UNUSUAL_FORMATS = {
    "Nastran": lambda d, e: f"{d}{e:+d}",
    "Fortran, no letter": lambda d, e: fortran(d, e, letter=""),
    "Fortran 66, blank for plus": lambda d, e: fortran(d, e).replace("+", " "),
    "space before the letter": lambda d, e: f"{d} E{e:+03d}",
    "space after the letter": lambda d, e: f"{d}E {e:+d}",
    "space after the sign": lambda d, e: f"{d}E{'-' if e < 0 else '+'}{abs(e):2d}",
    "decimal comma, no letter": lambda d, e: f"{d.replace('.', ',')}{e:+d}",
}
FORMATS = USUAL_FORMATS | UNUSUAL_FORMATS


def draw(name, generator):
    """Return a number in the named format, and its value."""
    sign = generator.choice(["", "-"])
    digits = f"{generator.randint(1, 9)}.{generator.randrange(10**5):05d}"
    exponent = generator.randint(-9, 8)
    value = float(Decimal(sign + digits).scaleb(exponent))
    return sign + FORMATS[name](digits, exponent), value


def numbers(name):
    generator = random.Random(name)
    return [draw(name, generator) for _ in range(SAMPLES)]


@pytest.mark.parametrize("name", FORMATS)
def test_every_reader_reads_a_whole_number(name):
    for written, value in numbers(name):
        assert read(f"ux = {written}\n", pattern="= (.+)") == value
        assert read(f"  12{written:>24}  -1.5\n", pattern="^.{4}(.{24})") == value
        assert read(f"node\tux\n1\t{written}\n", column="ux") == value
        assert read(f'{{"ux": "{written}"}}', key="ux") == value
        if name in USUAL_FORMATS:
            assert read(f"ux = {written} mm\n", **AFTER) == value
            assert read(f"node ux uy\n1 {written} 250\n", column="ux") == value


@pytest.mark.parametrize("name", FORMATS)
def test_a_number_is_read_correctly_or_refused_whatever_follows_it(name):
    patterns = [r"= *([-\d.]+)", r"= *(\S+)", r"ux.*?([\d.]+)", r"= *(-?[\d.]+(?:E.\d\d)?)"]
    for written, value in numbers(name):
        for ending in ["", " mm", ", uy = 2", ".", ";7", "-2.50000E+00"]:
            text = f"ux = {written}{ending}\n"
            assert read_or_none(text, **AFTER) in (value, None), text
            for pattern in patterns:
                assert read_or_none(text, pattern=pattern) in (value, None), (text, pattern)
        assert read_or_none(f"n ux [m]\n1 {written}\n", column="ux") in (value, None), written
        assert read_or_none(f'{{"ux": {written}}}', key="ux") in (value, None), written


@pytest.mark.parametrize("name", FORMATS)
def test_no_part_of_a_number_is_read(name):
    for written, value in numbers(name)[:8]:
        for start in range(len(written)):
            for end in range(start + 1, len(written) + 1):
                pattern = f"= .{{0,{start}}}+(.{{1,{end - start}}})"
                found = read_or_none(f"ux = {written}\n", pattern=pattern)
                assert found in (value, None), (written, written[start:end])


@pytest.mark.parametrize("name", [name for name in FORMATS if name not in ("C %f", "C %g")])
def test_a_field_that_is_too_narrow_for_the_exponent_is_refused(name):
    generator = random.Random(name)
    for _ in range(SAMPLES // 4):
        (written, _), (following, _) = draw(name, generator), draw(name, generator)
        for rest in ("", f" {following}"):
            for width in range(re.search(r"[.,]\d", written).end(), len(written)):
                with pytest.raises((SetupError, Unresolved)):
                    read(f"|{written}{rest}\n", pattern=rf"\|(.{{{width}}})")


@pytest.mark.parametrize(
    "name", ["C %e", "C %E on Windows", "Fortran E", "Fortran D", "Fortran E, no zero", "Nastran"]
)
def test_fields_that_run_together(name):
    generator = random.Random(name)
    for _ in range(SAMPLES):
        fields = [draw(name, generator) for _ in range(3)]
        line, start = "   4" + "".join(written for written, _ in fields), 4
        for written, value in fields:
            assert read(line, pattern=f"^.{{{start}}}(.{{{len(written)}}})") == value, line
            for width in (len(written) - 2, len(written) - 1, len(written) + 1):
                found = read_or_none(line, pattern=f"^.{{{start}}}(.{{{width}}})")
                assert found in (value, None), (line, start, width)
            start += len(written)


def test_a_result_file_of_calculix_on_windows():
    generator = random.Random(1)
    for _ in range(SAMPLES):
        fields = [draw("C %E on Windows", generator) for _ in range(3)]
        line = " -1         4" + "".join(written for written, _ in fields) + "\n"
        for place, (_, value) in enumerate(fields):
            advised = f"-1 +4(?:{CALCULIX_NUMBER}){{{place}}}({CALCULIX_NUMBER})"
            assert read(line, pattern=advised) == value, line
            counted = f"-1 +4.{{{12 * place}}}(.{{12}})"
            assert read_or_none(line, pattern=counted) in (value, None), line


@pytest.mark.parametrize("name", ["C %e", "C %E on Windows", "Fortran, three digits"])
def test_the_calculix_example_reads_long_exponents(name):
    study = tomllib.loads((EXAMPLE / "study.toml").read_text(encoding="utf-8"))
    generator = random.Random(name)
    for _ in range(SAMPLES):
        fields = [draw(name, generator) for _ in range(3)]
        row = "".join(f" {written:>13}" for written, _ in fields)
        heading = " displacements (vx,vy,vz) for set TIP and time  0.1000000E+001"
        text = f"\n{heading}\n\n        41{row}\n"
        assert read(text, **study["model"]["outputs"]["uy"]) == fields[1][1]


@pytest.mark.parametrize(
    ("text", "output", "value"),
    [
        ("ux = 1.5-2.5", AFTER, 1.5),
        ("ux = 1.5 -2", AFTER, 1.5),
        ("ux = 1.5+-0.2", AFTER, 1.5),
        ("ux = 1.5E+00-2", AFTER, 1.5),
        ("ux = 1.5 E = 210", AFTER, 1.5),
        ("ux = 1.5 E 210", AFTER, 1.5),
        ("ux = 1.5 E2 = 30", AFTER, 1.5),
        ("ux 1.5 E2 30.0", AFTER, 1.5),
        ("ux 1.5 D -2.5", AFTER, 1.5),
        ("ux = 30d 12h", AFTER, 30),
        ("ux = 123.4  E12 (wall)", AFTER, 123.4),
        ("z = 2.50  Q 250", {"after": "Q"}, 250),
        ("nu 0.3 E 200", {"after": "E"}, 200),
        ("t 2.50 q 25", {"pattern": r"q (\d+)"}, 25),
        ("0.5-10 m", {"pattern": r"^(\d+(?:\.\d+)?)-\d+"}, 0.5),
        ("0.5–10 m", {"pattern": r"^([\d.]+)[-–]\d+"}, 0.5),
        ("   150.-100.", {"pattern": "^(.{7})"}, 150),
        ("pile ux case\nP1 120.5 Q-1\n", {"column": "ux"}, 120.5),
        ("ux = 12.", {"pattern": r"= (\d+)"}, 12),
        ("ux - 1.5", {"after": "ux -"}, 1.5),
        ("ux = 1.5-2", {"pattern": r"= ([\d.]+)-\d+"}, 1.5),
        ("ux = 1.5 E-12", {"pattern": r"= (\S+) E-\d+"}, 1.5),
        ("3,1e-05", {"pattern": r",(\S+)"}, 1e-5),
        ("   1.500-123.456", {"pattern": "^(.{8})"}, 1.5),
        ("   1.500-123.456", {"pattern": "^.{8}(.{8})"}, -123.456),
        ("   1.50012345", {"pattern": "^(.{8})"}, 1.5),
        ("   1.50012345", {"pattern": "^.{8}(.{5})"}, 12345),
        ("   1.500********", {"pattern": "^(.{8})"}, 1.5),
        ("   1.500-1.#IND0", {"pattern": "^(.{8})"}, 1.5),
        ("   121234.567", {"pattern": "^(.{5})"}, 12),
        ("   121234.567", {"pattern": "^.{5}(.{8})"}, 1234.567),
        ("  12 345", {"pattern": "^(.{4})"}, 12),
        ("1.50E+021234.567", {"pattern": "^(.{8})"}, 150),
        ("1.50E+021234.567", {"pattern": "^.{8}(.{8})"}, 1234.567),
        ("1234,5671234,568", {"pattern": "^(.{8})"}, 1234.567),
        ("-.15000E+010.25000E+01", {"pattern": "^(.{11})"}, -1.5),
        ("   95,0.781", {"pattern": "^(.{5})"}, 95),
        ("   95,12", {"pattern": "^(.{5}),"}, 95),
        ("1234.567" + "-123.456" * 12, {"pattern": "^(.{8})"}, 1234.567),
        ("a b ux\n1 2 3\nPrinted 24.12.2026\n", {"column": "ux"}, 3),
        ("a b ux\n1 2 3\nBuild 10.0.19045.3803\n", {"column": "ux"}, 3),
        ("a b c ux\n1 2 3 4\nDepth 1.5-2.5 m\n", {"column": "ux"}, 4),
        ("ux .......-3", AFTER, -3),
        ("R1d 250", {"after": "R1d"}, 250),
        ("FS: - 1.5", {"after": "FS: -"}, 1.5),
        ("FS: - 1.5", {"pattern": r"FS: - +(\S+)"}, 1.5),
        ("   1.500* 100.20", {"pattern": "^(.{8})"}, 1.5),
        ("ux element\n1.5 E12\n", {"column": "ux"}, 1.5),
        ("ux n\n12 345\n", {"column": "ux"}, 12),
        ("x,ux\n4.0+1,7\n40,3\n", {"column": "ux", "where": {"x": 40}, "take": "max"}, 7),
    ],
)
def test_a_neighbour_is_not_taken_for_part_of_the_number(text, output, value):
    assert read(text, **output) == value


@pytest.mark.parametrize(
    ("text", "output", "cause"),
    [
        ("ux = 4.0000+1", AFTER, r"'4.0000' .*only part .*'ux = 4.0000\+1'.*\(\\S\+\)"),
        ("ux = 4.+1", AFTER, "only part"),
        ("ux = 4.+1", {"pattern": r"= (\d+)"}, "only part"),
        ("ux = 0.15-102, uy = 1", AFTER, "only part"),
        ("ux = 4.0+1,2.0+1", {"pattern": r"= ([\d.]+)"}, "only part"),
        ("ux = 4.0000-12.0000-1", AFTER, "only part"),
        ("ux = 1.5 E3 kPa", AFTER, "only part"),
        ("ux = 1.5E+", AFTER, "only part"),
        ("ux = 1.5(-3)", AFTER, "only part"),
        ("ux = 10^3", AFTER, "only part"),
        ("ux = 1.5  X  10**3", AFTER, "only part"),
        ("ux = 0x1.8p+3", AFTER, "only part"),
        ("ux = - 1.5", {"pattern": r"([\d.]+)"}, "only part"),
        ("ux = 1'234.5", {"pattern": r"([\d.]+)$"}, "only part"),
        ("ux = 1,50E+03", {"pattern": r"(\d+E.\d+)"}, "only part"),
        ("ux = 12.5E+03", {"pattern": r"ux.*(\d\.\d+E.\d+)"}, "only part"),
        ("-4.00000E+001-4.00000E+000", {"pattern": "^(.{12})"}, r"only part.*\\d\{3\}"),
        ("31.05706E-027.05372E+00", {"pattern": r"^([\d.]+E.\d\d)"}, "only part"),
        ("-1234.567", {"pattern": "(.{8})$"}, "only part"),
        ("0.000012", {"pattern": "^(.{6})"}, "only part"),
        ("123456.7", {"pattern": "^(.{6})"}, "only part"),
        ("ux = 1.5E+00-2.5E+00", {"pattern": r"= (\S+)"}, "run together"),
        ("n,ux\n1,1.5-2.5\n", {"column": "ux"}, "run together"),
        ("n ux [m]\n1 2.0 E+01\n", {"column": "ux"}, "only part"),
        ("a b c ux\n1 2 3 4\n1.5-2.5 3.5-9.5\n", {"column": "ux", "take": "last"}, "missed"),
        ("part,ux\nm,4.0+1\nn,2\n", {"column": "ux", "take": "max"}, "missed"),
    ],
)
def test_part_of_a_number_stops_the_study(text, output, cause):
    with pytest.raises(SetupError, match=cause):
        read(text, **output)
