"""LaTeX tables keep their numbers, warnings and labels, and compile. CSV files keep labels too."""

import csv
import math
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest

from meco_agents import compare, sweep, to_latex
from meco_agents.files import write_table

SPECIAL = ["a_b 5% & \\x #1 $ {y}", "~ ^ < > | -- ?`", "[first]", "*star", r"\input{absent}"]
FOREIGN = ["Müller Łódź ą þ", "ε-greedy λ₂ µ²", "runs/" + "long_name/" * 12, "x" * 90]


@pytest.fixture(scope="module")
def compared():
    agents = {"optimal": "optimal", "my_rule": "suboptimal"}
    return compare("MECO-TDMA-v0", agents, 20, env_kwargs={"max_power": 0.01})


@pytest.fixture(scope="module")
def swept():
    return sweep("MECO-TDMA-v0", ["optimal", "equal"], {"cloud_cycles": [1e6, 6e9]}, slots=10)


def scores(labels):
    index = pd.Index(labels, name="learner")
    return pd.DataFrame({"iqm": 0.5, "iqm_low": -0.25, "iqm_high": 1.25e7}, index)


def test_a_comparison_has_words_units_intervals_and_dropped_tasks(compared):
    text, row = to_latex(compared), compared.loc["my_rule"]
    assert rf"my\_rule & {row.ratio:.3f} & " in text
    assert f"{row.ratio_low:.3f}, {row.ratio_high:.3f}]" in text
    assert rf"{100 * row.dropped:.3g}\,\%" in text and "Dropped" in text and "J &" in text
    assert "MECO-TDMA-v0: energy divided by the optimum" in text and r"ratio\_low" not in text


def test_warnings_of_a_comparison_are_kept(compared):
    table = compared.assign(
        feasible=[0.9999, 1], playable=[True, False], trained_on=["speed=3", ""], seeds=[3, None]
    )
    text = to_latex(table)
    assert r"99.9\,\%" in text and "optimal & -- & -- & " in text
    for words in ("bound", "optimal was trained on speed=3", "mean of 3 training seeds"):
        assert words in text


def test_a_sweep_names_its_values(swept, tmp_path):
    text = to_latex(swept.table)
    assert "Cloud" in text and "0.001 & optimal" in text and "nan" not in text
    assert f"6 & equal & {swept.table.ratio.iloc[-1]:.3f}" in text
    write_table(tmp_path / "sweep.csv", swept.table)
    assert text == to_latex(swept) == to_latex(pd.read_csv(tmp_path / "sweep.csv"))


def test_row_notes_and_missing_numbers():
    table = scores(["a", "b", "c"]).assign(note=["", "1 of 5 runs failed", "1 of 5 runs failed"])
    table.loc["b", ["iqm", "iqm_low", "iqm_high"]] = math.nan
    text = to_latex(table)
    assert r"a & 0.500 & {[}$-$0.250, 1.2$\times10^{7}$] \\" in text
    assert r"b\textsuperscript{(1)} & -- & -- \\" in text and text.count("runs failed") == 1


def test_bad_input():
    with pytest.raises(TypeError, match="DataFrame"):
        to_latex([1])
    with pytest.raises(ValueError, match="1 to 500 rows"):
        to_latex(scores([]))
    with pytest.raises(ValueError, match="label takes"):
        to_latex(scores(["a"]), label="a}")
    with pytest.warns(UserWarning, match="standard fonts have no '中'"):
        assert "U+4E2D" in to_latex(scores(["中"]))


def test_the_command_line_writes_latex_but_spares_a_document(meco):
    for line in ("compare", "sweep --vary num_users=3"):
        assert meco(f"{line} --agents offload_all --slots 3 --out x.tex")[0] == 0
        assert r"offload\_all & " in Path("x.tex").read_text()
        Path("paper.tex").write_text(r"\documentclass{article}")
        assert meco(f"{line} --out paper.tex")[0] == 2
        assert Path("paper.tex").read_text() == r"\documentclass{article}"
    assert meco("compare --per-slot --out x.tex")[0] == meco("explain --out x.tex")[0] == 2


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("packages", ["", r"\usepackage{booktabs,graphicx}"])
def test_tables_compile_and_fit(compared, swept, packages, tmp_path):
    tables = [compared, swept.table, scores(SPECIAL + FOREIGN), scores(list(map(str, range(90))))]
    body = "".join(to_latex(table) for table in tables)
    document = rf"\documentclass{{article}}{packages}\begin{{document}}{body}\end{{document}}"
    (tmp_path / "paper.tex").write_text(document, encoding="ascii")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert done.returncode == 0, done.stdout
    assert "Float too large" not in done.stdout
    assert not packages or "Overfull" not in done.stdout


def test_labels_stay_text_in_csv(tmp_path):
    marked = ["NA", "1e3", "007", "null", "True", "inf", "1-2", "", "'a", "=1+1", "@x", "-1"]
    plain = ["PPO", "a,b", 'a"b', "Müller", "2 layers"]
    write_table(tmp_path / "t.csv", pd.DataFrame({"agent": [*marked, *plain, "a\r=1"], "=x": 1}))
    with (tmp_path / "t.csv").open(newline="", encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    assert header[1] == "'=x"
    assert [row[0] for row in rows] == [f"'{label}" for label in marked] + [*plain, "a\n=1"]
