"""`mpmviz sample` gives the library's paths, and calls its figures estimates."""

import json

import pandas as pd
import pytest

import mpmviz as mv
from mpmviz.cli import main


def test_the_command_gives_the_paths_and_moments_of_the_library(tmp_path, capsys):
    target = tmp_path / "paths.csv"
    words = ["sample", "toggle_switch", "--times", "0:2:3", "--paths", "40", "--seed", "5", "--set", "K=10", "-q"]
    assert main([*words, "--csv", str(target)]) == 0
    printed = capsys.readouterr()
    assert "estimates from 40 paths" in printed.err
    assert "guarantee" not in printed.out + printed.err
    table = mv.sample(mv.example("toggle_switch").with_parameters(K=10), [0, 1, 2], 40, 5)
    assert pd.read_csv(target).equals(table)
    assert main([*words, "--json"]) == 0
    last, counts = json.loads(capsys.readouterr().out)["rows"][-1], table.query("time == 2")["U"]
    assert [last["mean_U"], last["se_U"]] == pytest.approx([counts.mean(), counts.std() / 40**0.5])


def test_a_fault_keeps_the_times_before_it_and_bad_input_harms_no_file(tmp_path, capsys):
    source, target = tmp_path / "model.ant", tmp_path / "paths.csv"
    source.write_text("come: => X; 4 - time; X = 0")
    assert main(["sample", str(source), "--times", "1,3,6", "--paths", "1", "--csv", str(target)]) == 1
    assert "'come' turns negative" in capsys.readouterr().err
    for status, words in ((1, ["--csv", str(target)]), (2, ["--csv", str(source)]), (2, ["--paths", "0"])):
        assert main(["sample", str(source), "--until", "6", *words]) == status
    assert pd.read_csv(target)["time"].tolist() == [1, 3]
    assert source.read_text().startswith("come")
