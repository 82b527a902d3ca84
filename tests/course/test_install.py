from pfsos_lib.cli import main
from pfsos_lib.course import install
from pfsos_lib.course.install import FIRST_LESSON, copy_course


def test_the_course_is_copied(tmp_path):
    assert main(["lab", str(tmp_path / "new" / "course"), "--copy-only"]) == 0
    assert len(list((tmp_path / "new" / "course").glob("*.ipynb"))) == 15
    assert (tmp_path / "new" / "course" / "data" / "examples" / "plain.csv").is_file()


def test_an_upgrade_touches_only_what_the_learner_did_not(tmp_path, monkeypatch):
    source, folder = tmp_path / "source", tmp_path / "course"
    names = ["changed", "deleted", "untouched"]
    monkeypatch.setattr(install, "_course_files", lambda: [(name, source) for name in names])
    source.write_text("old")
    copy_course(folder)
    (folder / "changed").write_text("mine")
    (folder / "deleted").unlink()
    source.write_text("new")
    for _ in range(2):
        assert copy_course(folder) == ["changed"]
        assert [(folder / name).read_text() for name in names] == ["mine", "new", "new"]


def test_files_of_unknown_origin_are_kept(tmp_path, capsys):
    (tmp_path / FIRST_LESSON).write_text("mine")
    (tmp_path / ".pfsos-course.json").write_text("damaged")
    assert main(["lab", str(tmp_path), "--copy-only"]) == 0
    assert (tmp_path / FIRST_LESSON).read_text() == "mine"
    assert f"Kept your own {FIRST_LESSON}" in capsys.readouterr().out
