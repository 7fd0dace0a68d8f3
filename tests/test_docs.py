"""The manual's Python runs, its links lead somewhere, and it names every option and flag."""

import inspect
import re
import runpy
import shutil
import sys
from pathlib import Path

import gymnasium as gym
import pytest
import typer
from gymnasium.envs.registration import load_env_creator
from sphinx.ext.napoleon import Config, GoogleDocstring
from stable_baselines3 import PPO

import meco_agents
from meco_agents.cli import app
from meco_env.inner import ENVS
from tests.ids import OUR_IDS

ROOT = Path(__file__).parent.parent
PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}


@pytest.mark.parametrize("page", [page for page, text in PAGES.items() if "```python" in text])
def test_the_snippets_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    namespace = {}
    learn = PPO.learn  # the figures come from make learning

    def learn_briefly(model, steps):
        model.n_steps = model.rollout_buffer.buffer_size = min(model.n_steps, 64)
        model.n_epochs = 1
        return learn(model, 1)

    monkeypatch.setattr(PPO, "learn", learn_briefly)
    benchmark = meco_agents.benchmark

    def one_run(learners, suite, **arguments):
        task = "tdma" if isinstance(suite, str) else next(iter(suite))
        return benchmark(learners, suite, **arguments | {"tasks": task, "seeds": 1, "jobs": 1})

    monkeypatch.setattr(meco_agents, "benchmark", one_run)
    for snippet in re.findall(r"```python\n(.*?)```", PAGES[page], re.DOTALL):
        exec(compile(snippet, page, "exec"), namespace)
    assert len(namespace) > 1


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", PAGES[page])
    assert [name for name in targets if not (ROOT / page).parent.joinpath(name).exists()] == []


def test_the_readme_links_to_headings_that_exist():
    """Building the site checks this for the other pages."""
    links = re.findall(r"\]\((docs/[^)#]+)#([^)]+)\)", PAGES["README.md"])
    assert links
    for page, anchor in links:
        headings = re.findall(r"^#+ (.+)", PAGES[page], re.MULTILINE)
        anchors = [
            re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
        ]
        assert anchor in anchors, page


def class_and_page(env_id):
    """The full name of an env's class, and the one page that shows its docstring."""
    env_class = load_env_creator(gym.spec(env_id).entry_point)
    name = f"{env_class.__module__}.{env_class.__name__}"
    (page,) = (page for page, text in PAGES.items() if f"autoclass:: {name}()" in text)
    return name, page


def test_every_env_option_is_documented(monkeypatch):
    """Each class's docstring goes through the steps that Sphinx takes with it."""
    monkeypatch.setattr(sys, "path", list(sys.path))  # conf.py adds its folder
    conf = runpy.run_path(str(ROOT / "docs" / "conf.py"))
    config = Config(**{name: value for name, value in conf.items() if name.startswith("napoleon")})
    for env_id in OUR_IDS:
        lines = inspect.getdoc(load_env_creator(gym.spec(env_id).entry_point)).splitlines()
        conf["drop_description"](None, "class", env_id, None, None, lines)
        entry = str(GoogleDocstring(lines, config, what="class"))
        assert [option for option in ENVS[env_id].options if f":param {option}:" not in entry] == []
        assert "Description" not in entry


@pytest.mark.parametrize("env_id", OUR_IDS)
def test_a_problems_page_has_the_usual_sections(env_id):
    text = PAGES[class_and_page(env_id)[1]]
    assert f"`{env_id}`" in text
    assert re.findall(r"^## (.+)", text, re.MULTILINE) == [
        "Environments",
        "Model",
        "Agents",
        "Results",
        "Rendering",
        "Spaces, rewards and arguments",
    ]


def test_the_documented_flags_are_the_real_ones():
    commands = typer.main.get_command(app).commands.values()
    flags = {flag for command in commands for param in command.params for flag in param.opts}
    documented = set(re.findall(r"(?<![-\w])--[a-z][a-z-]+", PAGES["docs/cli.md"]))
    assert documented - {"--help"} == {flag for flag in flags if flag.startswith("--")}
