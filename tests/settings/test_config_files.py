"""A config file as people save it gives the clean file's settings, or the line and the fix."""

import random
import time
from pathlib import Path

import pytest
import tomli
import tomli_w

from parss import InputError, Settings
from parss.settings.toml_file import read_toml

CLEAN = '# Größe\ndt = 0.001\nt_end = 5.0\noutput = "runs/1D-3 # a"\nsnapshots = [0.5, 2]\n'
TABLE = {"dt": 0.001, "t_end": 5.0, "output": "runs/1D-3 # a", "snapshots": [0.5, 2]}
ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
SAME = {
    **{encoding: CLEAN.encode(encoding) for encoding in ENCODINGS},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "blank rows and indents": CLEAN.replace("\n", " \n\n\t"),
    "no-break spaces": CLEAN.replace(" = ", "\xa0=\xa0"),
    "Fortran": CLEAN.replace("0.001", "1D-3").replace("5.0", "5.d0"),
    "bare points": CLEAN.replace("0.5", ".5").replace("5.0", "5."),
    "typeset minus": CLEAN.replace("0.001", "1e−3"),
    "Windows path in a comment": CLEAN + '# was "C:\\new"\n',
}


@pytest.fixture
def config(tmp_path):
    def save(content):
        path = tmp_path / "run.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.mark.parametrize("name", SAME)
def test_same_settings(name, config):
    assert read_toml(config(SAME[name])) == TABLE


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("dt = 0,001", "write dt = 0.001"),
        ("dt = 1,5e-3 # small", "write dt = 1.5e-3"),
        ("t_end = 10,000", "10000 for thousands"),
        ("t_end = 10 000", "without thousands separators"),
        ("snapshots = 10,100,500", "[10,100,500] if it is a list"),
        ("snapshots = 1,2,5", 'write snapshots = "1,2,5"'),
        ("solver = “psd”", "curly quotes"),
        ("solver = psd", 'write solver = "psd"'),
        ("n = 64x32", 'write n = "64x32"'),
        ("max_walltime = 10m", 'write max_walltime = "10m"'),
        ('solver = "psd', "closing quote"),
        (r'initial = "C:\Users\scan.gsf"', r"write 'C:\Users\scan.gsf'"),
        (r'output = "runs\new"', r"write 'runs\new'"),
        (r"output = runs\new", r"write output = 'runs\new'"),
        ("adaptive = True", "write adaptive = true"),
        ("adaptive = no", "write adaptive = false"),
        ("stabilizer = 1/16", "is a formula"),
        ("n = 064", "write n = 64"),
        ("dt = 0.1;", "remove the ;"),
        ("dt = 0.1, n = 64", "one `name = value` a line"),
        ("dt = 0.1 % step", "a comment starts with #"),
        ("// step", "a comment starts with #"),
        ("dt: 0.1", "expected `name = value`"),
        ("dt =", "dt has no value"),
        ("seed = 2", "seed is set twice"),
        ('{"dt": 0.1}', "JSON"),
        ("[run", "not valid TOML"),
    ],
)
def test_mistake_is_named(line, words, config):
    with pytest.raises(InputError, match=r"run\.toml, line 3: ") as caught:
        read_toml(config(f"seed = 1\r\n\r\n{line}\r\nepsilon = 0.1\r\n"))
    assert words in str(caught.value)


def test_what_a_toml_writer_writes_is_kept(config):
    table = {"output": "C:\\new\\größe “1” 'a' \"b\" #.5", "dt": 1e-300, "seed": 2**63 - 1}
    assert read_toml(config(tomli_w.dumps(table))) == table


def test_code_page_is_not_guessed(config):
    path = config('dt = 1\noutput = "größe"'.encode("cp1252"))
    with pytest.raises(InputError, match=r"line 2: .* save the file as UTF-8"):
        read_toml(path)


def test_files_that_are_no_config(tmp_path, config):
    with pytest.raises(InputError, match="No such file"):
        read_toml(tmp_path / "absent.toml")
    with pytest.raises(InputError, match="Is a directory"):
        read_toml(tmp_path)
    with pytest.raises(InputError, match="not a text file"):
        read_toml(config(b"\x93NUMPY\x01\x00v\x00{'descr': '<f8'}"))
    with pytest.raises(InputError, match="too large"):
        read_toml(config("1 2\n" * 2**19))
    with pytest.raises(InputError, match="limit is 1 MiB"):
        read_toml(Path("/dev/zero"))


VALID = [
    "output = '''she's at 2d5, .25 − 5.'''",
    'output = """a " 1D-3, .5\xa0# b"""',
    'source = """x + \\\n  .5 * y"""',
    "output = '''\nit's\n = 5.\n'''",
    'output = "\ufeff \ufffd \u200b"',
    "snapshots = [\n  1, # it's .5\n  2,\n]",
]


@pytest.mark.parametrize("text", VALID)
def test_valid_toml_is_never_repaired(text, config):
    assert read_toml(config(text)) == tomli.loads(text)


@pytest.mark.parametrize("text", VALID[:4])
def test_text_is_left_alone_where_numbers_are_repaired(text, config):
    assert read_toml(config(f"{text}\ndt = 1D-3")) == tomli.loads(text) | {"dt": 0.001}


LONG = 200_000
HOSTILE = {
    "brackets": ("n = " + "[" * 1000 + "]" * 1000, "nested more than 16"),
    "tables": ("n = " + "{a=" * 1000 + "1" + "}" * 1000, "nested more than 16"),
    "key": ("a" + ".a" * 400 + " = 1", "more than 16 parts"),
    "quoted key": ("[a" + ' . "a"' * 1000 + "]", "more than 16 parts"),
    "digits": ("seed = " + "7" * 5000, "more than 1000 characters"),
    "hidden digits": ("seed = " + "7\u200b" * 5000, "more than 1000 characters"),
    "spaces": ("dt = 1" + " " * LONG + "2", "not valid TOML"),
    "quotes": ("output = " + '"' * LONG, "not valid TOML"),
    "apostrophes": ("output = " + "'" * LONG, "not valid TOML"),
    "escaped quotes": ('output = "' + '\\"' * LONG, "not valid TOML"),
    "long name": ('"' + "a" * LONG + '" = 1', "unknown setting aaa"),
    "long value": ('solver = "' + "a" * LONG + '"', "solver must be"),
}


@pytest.mark.parametrize("name", HOSTILE)
def test_a_file_past_a_limit_is_refused_quickly_and_briefly(name, config):
    text, words = HOSTILE[name]
    started = time.process_time()
    with pytest.raises(InputError, match=words) as caught:
        Settings.load(config(text))
    assert time.process_time() - started < 2
    assert len(str(caught.value)) < 1000


def test_any_edit_of_a_config_gives_settings_or_an_input_error(config):
    pieces = [*"\"'\\#[]{}=,.-+ \n\r\t\0019dex:−“\xa0\ufeff", '"""', "'''", "inf", "1979-05-27"]
    lines, chance, accepted = Settings().to_toml().splitlines(True), random.Random(18), 0
    for _ in range(2000):
        text = list("".join(chance.sample(lines, 3)))
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(text) + 1)
            text[at : at + chance.randint(0, 4)] = chance.choices(pieces, k=chance.randint(0, 3))
        try:
            Settings.load(config("".join(text)))
        except InputError:
            continue
        accepted += 1
    assert 50 < accepted < 1000
