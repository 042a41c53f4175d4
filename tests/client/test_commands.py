"""The command line, against a real server."""

import json
import socket

import pytest

STUDY = {
    "name": "réacteur",
    "budget": 5,
    "parameters": [{"name": "t", "low": -5, "high": 5, "unit": "°C"}, {"name": "gas", "choices": ["a // b", "c,]"]}],
}
JSON = json.dumps(STUDY, indent=1, ensure_ascii=False)
TOML = """name = "réacteur"
budget = 5
[parameters]
t = { low = -5, high = 5, unit = "°C" }
gas = ["a // b", "c,]"]
"""


@pytest.fixture
def study(sdk, name):
    return sdk.study(name, {"t": {"low": -5, "high": 5, "start": 4}, "gas": ["argon", "air"]}, algorithm="random")


def test_a_study_from_start_to_end(cli, study, name):
    assert cli("ask", name, "--count", "4").out.startswith("trial 1: t=")
    assert "trial 1: told -0.001" in cli("tell", name, "1", "-1e-3", "--metric", "p=-2", "--param", "t=-4").out
    assert "failed" in cli("tell", name, "2", "-inf").out
    assert "failed" in cli("tell", name, "3", "--failed", "spilt").out
    cli("release", name, "4")
    cli("add", name, "-7,5", "t=1", "gas=air", "--note", "by hand")
    assert "-7.5 in trial 5, at t=1.0 gas=air" in cli("status", name).out
    cli("correct", name, "5", "--exclude")
    cli("correct", name, "1", "-2e-3", "--reason", "red \x1b[31m\nink")
    assert (study.best.value, study.best.params["t"], study.best.metrics) == (-0.002, -4, {"p": -2})
    assert "red \ufffd[31m ink" in cli("events", name).out
    assert [name, "active", "1", "2", "1", "-", "-0.002"] in [line.split() for line in cli("list").out.splitlines()]
    assert (
        json.loads(cli("--json", "status", name).out) == json.loads(cli("status", name, "--json").out) == study.info()
    )
    cli("delete", name)
    assert name in cli.fails("status", name)


def test_update(cli, study, name, tmp_path):
    cli("update", name, "--budget", "9", "--bounds", "t", "-2e0", "-1", "--add-choice", "gas", "7", "--pause")
    info = study.info()
    assert (info["budget"], info["status"]) == (9, "paused")
    assert info["parameters"] == [
        {"name": "t", "low": -2, "high": -1},
        {"name": "gas", "choices": ["argon", "air", "7"]},
    ]
    assert cli("ask", name).out.startswith("paused: ")
    cli("update", name, "--resume", "--hold", "t", "-1.5", "--hold", "gas", "air")
    assert study.ask().params == {"t": -1.5, "gas": "air"}
    (tmp_path / "change.toml").write_text("algorithm = 'latin-hypercube'")
    cli("update", name, tmp_path / "change.toml", "--option", "samples=7")
    assert (study.info()["algorithm"], study.info()["options"]) == ("latin-hypercube", {"samples": 7})


@pytest.mark.parametrize(
    "content",
    [
        *(
            text.encode(encoding)
            for text in (JSON, TOML)
            for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")
        ),
        ("```toml\n" + TOML.replace(" = ", "\u00a0=\u00a0") + "```\n").encode(),
        TOML.replace("\n", "\r").encode("utf-32"),
        ("// mine\r\n" + JSON.replace("5\n", "5, /* more */\n").replace("\n ", "\r\n\u00a0")).encode(),
    ],
    ids=lambda content: repr(content[:8]),
)
def test_study_files_as_people_save_them(cli, tmp_path, content):
    (tmp_path / "study.txt").write_bytes(content)
    created = cli("create", tmp_path / "study.txt", "--json")
    assert json.loads(created.out).items() >= STUDY.items()
    assert ("Windows-1252" in created.err) == (b'"\xb0C' in content)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ('{"name": "a",\n "budget" 5}', "line 2"),
        ('{"name": "a", "name": "b"}', "twice"),
        ('{"name": "a", "parameters": [{"name": "x", "low": NaN, "high": 1}]}', "finite"),
        ("name = “a”", "curly quotes"),
        ("[parameters.x]\nlow = 0,5", "decimal comma"),
        ("[parameters]\nx = [0, 5]", "`low` and `high`"),
        ('{"a":' * 100_000, "nested"),
        ('[{"name": "a"}, {"name": "b"}]', "one study"),
        ('{"name": "a", "parameters": [{"name": "x", "low": 2, "high": 1}]}', "parameters[0].low"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_study_file_names_its_cause(cli, tmp_path, content, cause):
    (tmp_path / "study").write_text(content, encoding="utf-8")
    assert cause in cli.fails("create", tmp_path / "study")


@pytest.mark.parametrize(
    "content",
    [
        *(f"\nname = '{name}'".encode(page) for name, page in [("мл", "cp1251"), ("温度", "gbk"), ("ソ温", "cp932")]),
        "\nname = 'é".encode() + b" \xe9'",
    ],
)
def test_another_code_page_is_refused_not_misread(cli, tmp_path, content):
    (tmp_path / "study").write_bytes(content)
    assert "line 2). Save it as UTF-8" in cli.fails("create", tmp_path / "study")


def test_every_error_is_one_line(cli, study, name, tmp_path):
    assert "No such file" in cli.fails("create", tmp_path / "absent.json")
    assert "--failed" in cli.fails("tell", name, "1")
    assert "whole number" in cli.fails("tell", name, "first", "1")
    assert "invalid choice" in cli.fails("tel")
    assert "Nothing to change" in cli.fails("update", name)
    assert "gas" in cli.fails("update", name, "--add-choice", "t", "1")
    assert "wait:" in cli.fails("ask", name, "--wait", "inf")
    study.ask()
    assert "ambiguous" in cli.fails("tell", name, "1", "1,234")
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        message = cli.fails("tell", name, "1", "83.25", "--url", address, "--retry", "0.1")
    assert f"Cannot reach the server at http://{address}" in message
    assert "83.25" in message
