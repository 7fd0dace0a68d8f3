"""examples/demo.py, which `make demo` runs, here with one update and a few slots."""

import runpy
from pathlib import Path


def test_it_compares_the_papers_policies_and_saves_a_picture(tmp_path, monkeypatch, capsys):
    example = runpy.run_path(str(Path(__file__).parent.parent / "examples" / "demo.py"))
    monkeypatch.chdir(tmp_path)
    example["main"](steps=1, slots=20)
    lines = capsys.readouterr().out.splitlines()
    rows = {words[0]: words[1:] for words in map(str.split, lines) if len(words) == 5}
    assert {"PPO", "optimal", "suboptimal", "equal", "offload_all"} <= rows.keys()
    assert float(rows["optimal"][0]) == 1 < float(rows["PPO"][0])
    assert (tmp_path / "results" / "explain.png").read_bytes().startswith(b"\x89PNG")
