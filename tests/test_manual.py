"""The manual's examples, and each command's own."""

import re
import shlex
import shutil

import pytest

from acquire import api
from acquire.cli import application
from tests.support import DATA, ROOT, tcal
from tests.surface import bench_keys, commands

PAGES = sorted((ROOT / "docs").glob("*.md"))
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if re.search("```(sh|python)", page.read_text("utf-8"))],
    ids=lambda page: page.name,
)
def test_the_examples_run(page, tmp_path, monkeypatch, no_live_results):
    monkeypatch.chdir(tmp_path)
    for language, text in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(text, {})
        elif language == "sh":
            for line in text.splitlines():
                done = tcal(*shlex.split(line)[1:])
                assert done.returncode == 0, (line, done.stderr)
        elif name := re.match(r"# (\S+\.(toml|csv))\n", text):
            (tmp_path / name[1]).write_text(text, "utf-8")


def test_every_link_leads_somewhere():
    for page in (ROOT / "README.md", *PAGES):
        for target, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text("utf-8")):
            path = page.parent / (target or page.name)
            assert path.exists(), (page, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def test_every_key_and_public_name_is_in_the_manual():
    def words(*names):
        return set(re.findall(r"\w+", "".join((ROOT / "docs" / name).read_text("utf-8") for name in names)))

    assert {key.rpartition(".")[2] for key in bench_keys()} <= words(
        "bench-file.md", "instruments.md", "spectrometers.md", "method.md", "loads-and-axes.md"
    )
    assert set(api.__all__) <= words("python-api.md", "other-measurements.md")


def test_each_commands_help_has_an_example_that_parses(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(DATA / "format-1", tmp_path / "here"))
    for name, command in commands(application()).items():
        example = re.search(r"Example: tcal (.*)", command.help)[1]
        assert example.startswith(name) and "Example" in tcal(*name.split(), "--help").stdout
        command.make_context(name, shlex.split(example.removeprefix(name)))
