import os
import subprocess

import pytest

from kaldiplug.cli.steps.install import install
from kaldiplug.cli.steps.scripts import SCRIPTS
from kaldiplug.errors import KaldiplugError


@pytest.fixture
def recipe(tmp_path):
    for name in "steps/decode.sh", "utils/parse_options.sh":
        (tmp_path / "kaldi" / name).parent.mkdir(parents=True)
        (tmp_path / "kaldi" / name).write_text("Kaldi's")
    (tmp_path / "my recipe").mkdir()
    (tmp_path / "my recipe/steps").symlink_to(tmp_path / "kaldi/steps")
    yield tmp_path / "my recipe"
    assert len(list((tmp_path / "kaldi").rglob("*"))) == 4
    assert (tmp_path / "kaldi/steps/decode.sh").read_text() == "Kaldi's"


def test_the_scripts_read_path_sh_and_run_without_kaldiplug_on_path(recipe, cli):
    cli("install-steps", recipe)
    folder = install(recipe)  # A second time replaces the first.
    assert {path.stem for path in folder.iterdir() if os.access(path, os.X_OK)} == set(SCRIPTS)
    (recipe / "path.sh").write_text("touch sourced; export PATH=/nowhere")
    command = [folder / "train_map.sh", "--help"]
    done = subprocess.run(command, cwd=recipe, capture_output=True, text=True, check=True)
    assert "--tau 20.0" in done.stdout
    assert (recipe / "sourced").exists()


@pytest.mark.parametrize("place", ["steps", "steps/new", "../kaldi/steps"])
def test_nothing_is_written_into_kaldis_tree(recipe, place):
    with pytest.raises(KaldiplugError, match="recipes share"):
        install(recipe / place)


def test_nor_through_another_link(recipe):
    (recipe / "steps_kaldiplug").symlink_to("steps")
    with pytest.raises(KaldiplugError, match="is a link"):
        install(recipe)


def test_a_users_own_script_is_kept(recipe):
    (recipe / "steps_kaldiplug").mkdir()
    (recipe / "steps_kaldiplug/train_map.sh").write_text("mine")
    with pytest.raises(KaldiplugError, match="not a script of ours"):
        install(recipe)
    assert [path.read_text() for path in (recipe / "steps_kaldiplug").iterdir()] == ["mine"]
