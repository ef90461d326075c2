import pytest

from tests.pages import follow


@pytest.mark.parametrize(
    ("page", "printed"), [("../README.md", "of the optimum"), ("api.md", "(60, 80)")]
)
def test_the_first_examples_print_their_result(page, printed, tmp_path):
    assert printed in follow(page, tmp_path)


def test_the_migration_example_gives_an_image_of_labels(tmp_path):
    assert follow("migration.md", tmp_path) == "(40, 60)\n"
