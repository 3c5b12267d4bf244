"""`kcert inspect`, and running with its config: nothing is guessed, and nothing changes unseen."""

import json
import tomllib
from pathlib import Path

import pytest

import kcert
from tests.reading import EXPORTS, read, saved, triangle

EXPORT = "Links of the region\n\nkm;from_site;to_site\n7,5;Köln;b\n9;b;c\n3;c;Köln\n"


def test_the_config_has_every_guess_and_gives_the_same_answer(run):
    path = saved(Path(), EXPORT.encode("cp1252"))
    Path("kcert.toml").write_text(run("inspect", path).out)
    config = tomllib.loads(Path("kcert.toml").read_text())
    assert (
        config.items() >= {"delimiter": "semicolon", "encoding": "cp1252", "header": True}.items()
    )
    assert (config["src"], config["columns"]) == ("from_site", ["km", "from_site", "to_site"])
    assert run("certify", path, "-k", 2, "--config", "kcert.toml", "--json").json["k_connected"]


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("km;from_site;to_site;status", 'has "status"'),
        ("km;to_site;from_site", "in another order"),
        ("km;from_site;site", 'lacks "to_site"'),
    ],
)
def test_other_columns_are_a_stop(tmp_path, header, cause):
    config = kcert.inspect(saved(tmp_path, "km;from_site;to_site\n1;a;b\n2;b;c\n"))
    with pytest.raises(kcert.InputError, match=cause):
        read(saved(tmp_path, f"{header}\n1;a;b\n2;b;c\n"), **config)


def test_a_key_that_turns_up_late_is_a_stop(tmp_path):
    text = "".join(f'{{"src": {i}, "dst": {i + 1}}}\n' for i in range(2500))
    config = kcert.inspect(saved(tmp_path, text))
    with pytest.raises(kcert.InputError, match='has "gone"'):
        read(saved(tmp_path, text + '{"src": 1, "dst": 2, "gone": 1}\n'), **config)


@pytest.mark.parametrize("name", ["a.csv", "a.jsonl"])
def test_a_paths_columns_are_pinned_too(tmp_path, name):
    text = "src,dst\n1,2\n2,3\n1,3\n"
    if name.endswith("jsonl"):
        text = "".join(json.dumps({"src": u, "dst": v}) + "\n" for u, v in ["12", "23", "13"])
    (folder := tmp_path / "region=north").mkdir()
    saved(folder, text, name)
    config = kcert.inspect(tmp_path)
    assert config["columns"] == ["src", "dst", "region"] and read(tmp_path, **config) == triangle()
    folder.rename(tmp_path / "op=delete")
    with pytest.raises(kcert.InputError, match="not those of the config"):
        read(tmp_path, **config)


def test_each_export_reads_the_same_under_its_config():
    checked = 0
    for path in sorted(EXPORTS.iterdir()):
        try:
            guessed = read(path)
        except kcert.InputError:
            continue
        assert read(path, **kcert.inspect(path)) == guessed, path
        checked += 1
    assert checked > 10


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("src,dst\n'1',2\n2,'3'\n1,3\n", {"quote": "'"}),
        ("src,dst\nx,y\n1,2\n2,3\n1,3\n", {"skip_rows": 1}),
        ("src,dst\n1.0,2.0\n2.0,3\n1,3.0\n", {"drop_decimals": True}),
        ("kind,src,dst\nlink,1,2\nlink,2,3\nalarm,8,9\nlink,1,3\n", {"select": ["kind=link"]}),
    ],
)
def test_each_guess_has_its_flag(tmp_path, text, flags):
    assert read(saved(tmp_path, text), **flags) == triangle()
