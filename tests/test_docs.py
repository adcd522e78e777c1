"""Runs the examples of each page in order, in an empty folder.

A `python` block is executed, and so is each `mortality` line of an `sh` block. A `csv title="NAME"` block is saved
under that name. The folder starts with policies.csv, and with synthetic data standing in for hmd/FRATNP.
"""

import re
import shlex

import pytest

import mortality_engine as me
from support.commands import mortality
from support.needs import ROOT
from support.portfolios import sample_policies

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def write_hmd_folder(folder):
    folder.mkdir(parents=True)
    female, male = me.synthetic_data("female"), me.synthetic_data("male")
    for name, frames in (("Deaths", (female.deaths, male.deaths)), ("Exposures", (female.exposure, male.exposure))):
        women, men = (frame.T.stack() for frame in frames)
        rows = [f"{year} {age} {f} {m} {f + m}" for (year, age), f, m in zip(women.index, women, men, strict=True)]
        head = [f"Synthetic, {name} (period 1x1)", "", "Year Age Female Male Total"]
        (folder / f"{name}_1x1.txt").write_text("\n".join(head + rows))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_hmd_folder(tmp_path / "hmd" / "FRATNP")
    sample_policies(20).to_csv("policies.csv", index=False)
    names = {}
    for kind, body in re.findall(r"^```([^\n]+)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE):
        if kind == "python":
            exec(compile(body, page.name, "exec"), names)
        elif title := re.fullmatch(r'csv title="(.+)"', kind):
            (tmp_path / title[1]).write_text(body)
        elif kind == "sh":
            for line in body.replace("\\\n", " ").splitlines():
                if line.startswith("mortality "):
                    run = mortality(*shlex.split(line, comments=True)[1:])
                    assert run.status == 0, f"{line}\n{run.err}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_readmes_commands_mean_the_same_in_powershell_cmd_and_bash():
    """PowerShell 5.1 has no &&, cmd no comments or single quotes, and each continues a line in its own way."""
    blocks = re.findall(r"^```(?:console|sh)\n(.*?)^```", PAGES[0].read_text("utf-8"), re.DOTALL | re.MULTILINE)
    words = [word for block in blocks for word in block.split()]
    assert "install" in words
    assert [word for word in words if not re.fullmatch(r'[\w./-]+|"[\w./\[\],-]+"', word)] == []
