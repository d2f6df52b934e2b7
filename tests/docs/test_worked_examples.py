import pytest

from tests import worked_examples


@pytest.mark.usefixtures("tidemon")  # which puts the log back as it was
@pytest.mark.long
def test_every_worked_example_runs_as_written(tmp_path):
    """One test, so that the site is simulated once."""
    worked_examples.run(worked_examples.SET_UP, tmp_path)
    pages = worked_examples.pages()
    assert len(pages) >= 8
    for page in pages:
        worked_examples.check(page, tmp_path)


def test_an_example_that_shows_a_wrong_figure_fails(tmp_path, tidemon):
    command = "wave-load --height 0.1 --period 3.247 --current 0.81 --depth 2 --diameter 1.2"
    page = tmp_path / "page.md"
    page.write_text(f'```console\n$ tidemon {command} --hub-depth 1\n  "wavenumber": 0.42,\n```\n')
    with pytest.raises(AssertionError, match="does not print"):
        worked_examples.check(page, tmp_path)


@pytest.mark.parametrize("options", [["--duration", "1s"], ["--scenario", "typhoon"], []])
def test_the_example_is_never_written_over_other_files(tmp_path, tidemon, options):
    (tmp_path / "mine.txt").touch()
    assert tidemon("example", tmp_path, *options).code == 2
    assert [it.name for it in tmp_path.iterdir()] == ["mine.txt"]
