from tests.pages import follow

TORCH = """
import numpy as np, scipy.special
class Tensor(np.ndarray):
    def log_softmax(self, dim): return scipy.special.log_softmax(self, dim).view(Tensor)
    def permute(self, *axes): return self.transpose(axes)
    detach = cpu = numpy = lambda self: self
def randn(*shape): return np.random.default_rng(0).normal(size=shape).view(Tensor)
"""


def test_the_reference_example_prints_its_result(tmp_path):
    assert "(60, 80)" in follow("api.md", tmp_path)


def test_the_recipes_do_what_they_say(tmp_path):
    # All that the first recipe asks of PyTorch, which is too large to install for it.
    (tmp_path / "torch.py").write_text(TORCH)
    noisy, smooth, crossing, frames, depth = follow("recipes.md", tmp_path).splitlines()
    assert float(smooth.split()[-1]) < float(noisy.split()[-1]) / 3
    assert int(crossing.split()[0]) > 90 and frames == "('time', 'y', 'x') (4, 30, 40)"
    assert depth == "1.7 m"


def test_the_migration_example_gives_an_image_of_labels(tmp_path):
    assert follow("migration.md", tmp_path) == "(40, 60)\n"


def test_the_examples_of_large_instances_run(tmp_path):
    assert follow("large.md", tmp_path).count("shape=(90, 120)") == 2


def test_the_example_of_tables_is_solved_exactly(tmp_path):
    assert "gap=0.000%" in follow("pairwise.md", tmp_path)
