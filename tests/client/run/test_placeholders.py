"""Settings as text, and times as people write them."""

import sys

import pytest

from asktell.cli._common import seconds
from asktell.cli._run.placeholders import Placeholders, fill, variables_for

PARAMETERS = [{"name": "x", "low": 0, "high": 1}, {"name": "gas", "choices": ["Ar"]}, {"name": "k", "log": True}]


@pytest.mark.parametrize(
    ("text", "filled"),
    [
        ("{x:.3f},{x:+.1e},{x:8.2f},{trial:04d},{gas:>4s}", "0.123,+1.2e-01,    0.12,0007,  Ar"),
        ("{{x}} ${x} {x:{x}}", "{0.12345} $0.12345 {x:0.12345}"),
        ("{x: 1} {x:1} {x:.y} ${x:-d} {y:.3f} {print $1}", None),
    ],
)
def test_formats_are_filled_and_other_braces_pass(text, filled):
    pattern = Placeholders(PARAMETERS, {"trial": 1}).in_argument
    assert fill(pattern, text, {"x": 0.12345, "gas": "Ar", "trial": 7}) == (filled or text)


@pytest.mark.parametrize(
    ("text", "x"), [("{x:.2f}", 0.12), ("{x:.1f} {x:*>9.3f}", 0.123), ("{x:.1f} {x}", 0.12345), ("{k:.2f}", 0.12345)]
)
def test_a_setting_is_as_precise_as_its_most_precise_use(text, x):
    placeholders = Placeholders(PARAMETERS, {})
    placeholders.register(placeholders.in_argument, text)
    assert placeholders.as_formatted({"x": 0.12345, "k": 1e-5}) == {"x": x, "k": 1e-5}


def test_the_trial_records_what_a_format_has_set(cli, sdk, name):
    study = sdk.study(name, {"dt": (0, 1)}, algorithm="random", budget=2)
    cli("run", name, "--timeout", "2h", "--", sys.executable, "-Sc", "import sys; print(sys.argv[1])", "{dt:.3f}")
    for trial in study.trials():
        assert trial.value == trial.params["dt"] == round(trial.data["asked"]["dt"], 3)


def test_no_two_parameters_share_a_variable_where_case_is_ignored():
    names = ["t", "T", "t_1", "flow rate", "flow-rate", "µ"]
    expected = {"T__1": "t", "T__2": "T", "T_1": "t_1", "FLOW_RATE__1": "flow rate", "FLOW_RATE__2": "flow-rate"}
    assert variables_for(names, ignores_case=True) == {f"ASKTELL_PARAM_{key}": name for key, name in expected.items()}


def test_times():
    times = {"90": 90, "1e2": 100, "2h": 7200, "1.5 Hours": 5400, "1h30m": 5400, "1:30:05": 5405, "2 min": 120}
    assert {text: seconds(text) for text in times} == times
    for text in ["", "h", "5ms", "1h30", "-2h", "1:30", "1,5h", "nan"]:
        with pytest.raises(Exception, match="is not a number of seconds"):
            seconds(text)
