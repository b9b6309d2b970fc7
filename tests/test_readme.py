import re
from pathlib import Path

from tests import recipes

ROOT = Path(__file__).parents[1]


def test_the_python_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(recipes.toy_recipe(tmp_path))
    Path("exp/toy").rename("exp/tri3")
    exec(re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.S)[1], {})
    lines = capsys.readouterr().out.splitlines()
    before, after = map(float, lines[0].split())
    assert after < before
    assert [line.split()[0] for line in lines[-4:]] == ["cy-7", "ann", "bob", "cy"]


def test_every_link_between_pages_leads_somewhere():
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    links = [(p, link) for p in pages for link in re.findall(r"\]\(([\w/.]+)[#)]", p.read_text())]
    assert len(links) > 20
    assert [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []
