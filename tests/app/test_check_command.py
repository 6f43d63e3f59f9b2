import re

from jkolab.engine.flow import Flow

COARSE = "check front-1d --set flow.steps=10 --set flow.tau=0.03 --set grid.cells=[100]"


def test_check_prints_the_errors_and_options_that_cure_them(jkolab, capsys):
    assert jkolab(COARSE) == 0
    report = capsys.readouterr().out
    assert re.match(r"About \S+ % off, mostly from the time step\.\n", report)
    assert re.search(r"t = 0.3:\n  density +\S+ %\n  mass +\S+ %\n", report)
    options = report.splitlines()[-1].replace('"', "")
    assert jkolab(f"{COARSE} {options}") == 0
    assert re.fullmatch(
        r"(?s)About 0\.\d+ % off(?!.*To reach).*t = 0.3:.*", capsys.readouterr().out
    )


def test_check_refuses_what_is_no_flow(jkolab, capsys):
    assert jkolab("check transport-1d") == jkolab("check some.h5") == 2
    errors = capsys.readouterr().err
    assert "transport-1d: kind: only a flow" in errors
    assert "some.h5: this is a run" in errors


def test_an_interrupted_check_prints_no_result(jkolab, capsys, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Flow, "advance", interrupt)
    assert jkolab(COARSE) == 130
    assert capsys.readouterr().out == ""
