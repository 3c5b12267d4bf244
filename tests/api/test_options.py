"""One definition gives each option's flag, keyword and key, and what overrides what."""

import inspect
import re
from pathlib import Path

import pytest

import kcert
from kcert.api import keywords
from kcert.cli import arguments

LINKS = "a;b;kv;duct\nx;y;400;1\ny;z;400;1\nz;x;400;2\nz;w;110;3\n"
CONFIG = """
k = 2
src = "a"
dst = 2
where = ["kv>=220"]
root = "x"
ignore-isolated = true
weak_points = true
shared-risk = "duct"
check = true
"""


@pytest.fixture(autouse=True)
def files(run):
    Path("links.csv").write_text(LINKS)
    Path("job.toml").write_text(CONFIG)


def options(*words):
    return arguments.parse(["certify", "links.csv", "--config", "job.toml", *words]).options


@pytest.mark.parametrize("command", keywords.COMMANDS)
def test_a_functions_keywords_are_its_commands_flags(run, command):
    function = getattr(kcert, "write_sketch" if command == "sketch" else command.replace("-", "_"))
    usage = run(command, "--help").out.partition("\n\n")[0]
    long = {"o": "output", "n": "vertices", "d": "degree", "from": "from_"}
    flags = {
        long.get(f, f).replace("-", "_") for f in re.findall(r"(?<![|]) \[?--?([\w-]+)", usage)
    }
    assert "config" in flags
    of_the_exit_status = {"check", "max_loss"}
    assert flags - {"h", "json"} - of_the_exit_status <= {*inspect.signature(function).parameters}


def test_one_file_serves_several_commands_and_their_functions(run):
    config = ["links.csv", "--config", "job.toml", "--json"]
    assert run("certify", *config, "-o", "out").json["k_connected"]
    assert run("verify", "out", *config).json["valid"]
    assert '"scenario": "1", "cut_off": 1' in run("what-if", *config).out
    assert run("certify", *config, "--no-ignore-isolated").status == 1
    assert kcert.verify("out", "links.csv", config="job.toml")
    assert kcert.what_if("links.csv", config=Path("job.toml"))["vertices"][0].as_py() == ["y"]
    assert kcert.mend("links.csv", config="job.toml", where=[]).cost == 1


def test_the_command_line_replaces_a_list_and_turns_a_switch_off():
    assert (options()["where"], options()["check"], options()["dst"]) == (["kv>=220"], True, "2")
    given = options("--where", "kv=1", "--where", "kv=2", "--no-check", "-k", "3")
    assert (given["where"], given["check"], given["k"]) == (["kv=1", "kv=2"], False, 3)


def test_roots_are_files_in_a_config_and_labels_as_a_keyword():
    Path("roots.txt").write_text("z\n")
    Path("job.toml").write_text(CONFIG + 'roots = "roots.txt"\n')
    asked = {"config": "job.toml", "shared_risk": "kv", "where": ()}
    assert kcert.what_if("links.csv", **asked)["vertices"].to_pylist() == [["w"], ["y"]]
    assert kcert.what_if("links.csv", roots=["w"], **asked)["cut_off"].to_pylist() == [3, 2]


def test_a_config_supplies_what_a_command_requires(run):
    Path("job.toml").write_text('vertices = 1e6\ndegree = 20\nfrom = "a"\n')
    assert run("plan", "--config=job.toml", "-k", 8, "--json").json["vertices"] == 10**6
    run("plan", "--config", "job.toml").refused("Give -k.")
    with pytest.raises(kcert.InputError, match="Give every= and output="):
        kcert.stream("in", k=2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("weak-point = true", 'no command has the option "weak-point". Did you mean weak_points?'),
        ("[certify]\nk = 2", 'no command has the option "certify"'),
        ('config = "other.toml"', 'no command has the option "config"'),
        ('k = "2"', "k must be an integer, and is '2'"),
        ("k = true", "k must be an integer"),
        ('latest = "no"', "latest must be true or false"),
        ("where = [1]", "where must be a list of tests"),
        ('vertex-position = "lon"', "vertex-position must be two columns"),
        ('method = "peelign"', "method must be one of"),
        ("time-limit = false", "time-limit must be a duration"),
        ("edge-id = 1\nedge_id = 2", "edge_id is given twice"),
        ("k = ", "it is not TOML"),
        ("src = '\xe9'", "not UTF-8"),
    ],
)
def test_a_bad_config_is_refused(run, text, message):
    Path("job.toml").write_text(text, encoding="latin-1")
    run("certify", "links.csv", "--config", "job.toml").refused("job.toml: ", message)
    with pytest.raises(kcert.InputError, match=re.escape(message)):
        kcert.certify("links.csv", config="job.toml")


def test_a_missing_config_is_refused(run):
    run("certify", "links.csv", "--config", "none.toml").refused("none.toml")
