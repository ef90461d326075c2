import io
import shutil

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import sync_playwright

import hstcut
from hstcut.applications.registry import open_corpus
from hstcut.datasets.folder import Folder
from hstcut.datasets.results.layout import publish, variables
from hstcut.datasets.results.store import Results
from hstcut.datasets.results.writer import Tables
from hstcut.errors import InputError
from hstcut.outputs.report.page import report
from hstcut.outputs.report.plots import over_time
from hstcut.outputs.thumbnails import thumbnail
from tests.outputs.runs import AWKWARD, array_corpus, solved, solved_stereo, texture


@pytest.fixture(scope="module")
def show():
    """Opens a page in Chromium, and checks that it is whole and asks for nothing else."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("chromium is not on PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)

        def opened(path):
            page, events = browser.new_page(viewport={"width": 420, "height": 800}), []
            page.on("request", lambda request: events.append(request.url))
            page.on("console", lambda message: events.append(message.text))
            page.goto(path.as_uri())
            assert events == [path.as_uri()]
            assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
            assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
            return page

        yield opened
        browser.close()


# Solved before Chromium starts, because Playwright occupies this thread's event loop.
@pytest.fixture(scope="module", autouse=True)
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    solved_stereo(folder)
    solved(
        array_corpus(AWKWARD + [f"<b>{n}" for n in range(2)], broken=[10, 11]), folder / "awkward"
    )
    solved(array_corpus(["cube"], dims=("z", "y", "x")), folder / "volume", method="swap")
    np.savez(folder / "graph.npz", unary=np.eye(3), edges=[[0, 1]], distance=1 - np.eye(3))
    hstcut.ingest_models(folder / "graph.npz", folder / "graph.zarr")
    solved(folder / "graph.zarr", folder / "graph")
    return folder


def test_the_worst_against_the_truth_come_first_beside_their_input(runs, show, tmp_path):
    page = show(report(runs / "results.zarr", tmp_path / "r.html"))
    results = hstcut.open_results(runs / "results.zarr")
    assert "2 instances: 2 done, 0 failed, 0 pending" in page.inner_text("#counts")
    worst = results.instance.values[np.argsort(-results.bad_2.values, kind="stable")]
    assert page.locator("#worst h3").all_inner_texts() == worst.tolist()
    assert page.locator("#worst img").count() == 10, "input, result, truth, error and confidence"
    assert page.locator("#plots img").count() == 3
    mean = page.locator("#summary tbody tr").first.locator("td").nth(1).inner_text()
    assert float(mean.replace(",", "")) == pytest.approx(results.energy.values.mean(), abs=0.01)


def test_names_and_causes_stay_text(runs, show, tmp_path):
    page = show(report(runs / "awkward", tmp_path / "r.html"))
    assert page.locator("script, b").count() == 0
    assert AWKWARD[3] in page.locator("h3").all_inner_texts()
    assert page.locator("h3").count() == 10
    assert page.locator("#failures bdi").all_inner_texts() == ["<b>0", "<b>1"]
    assert "nan" in page.inner_text("#failures").lower()


@pytest.mark.parametrize(
    ("name", "words"), [("volume", "compute no lower bound"), ("graph", "nodes in order")]
)
def test_volumes_and_graphs_get_pictures_too(runs, show, tmp_path, name, words):
    page = show(report(runs / name, tmp_path / "r.html"))
    assert words in page.inner_text("body")
    assert page.locator("#worst img").count() == 2


def test_a_lost_input_costs_only_its_pictures(runs, show, tmp_path):
    (runs / "in.zarr").rename(runs / "moved")
    try:
        page = show(report(runs / "results.zarr", tmp_path / "r.html"))
    finally:
        (runs / "moved").rename(runs / "in.zarr")
    assert page.locator("#worst img").count() == 2
    assert "No picture of the input" in page.inner_text("#worst")


def test_the_page_stays_small_at_ten_thousand_instances(runs, show, tmp_path):
    names, location = [f"frame {n:05d}" for n in range(10_000)], str(tmp_path / "many")
    corpus = open_corpus(array_corpus(names))
    layout = variables([(5, 6)] * len(names), {"labels": corpus.labels}, 4, 0, 0)
    attrs = {
        key: Results(runs / "awkward").attrs[key]
        for key in ("model", "parameters", "settings", "input")
    }
    publish(Folder(location), layout, attrs, {"instance": np.array(names, object)}, corpus.source)
    assert "No instance is solved yet" in report(location, tmp_path / "r.html").read_text()

    results, gaps = Results(location, writable=True), np.random.default_rng(0).random(9000)
    rows = {n: {"energy": n, "gap": gap, "seconds": 1 + gap} for n, gap in enumerate(gaps)}
    Tables(results).commit(rows)
    Tables(results).fail({n: f"cause {n} " + "x" * 5000 for n in range(9000, 9500)})
    path = report(location, tmp_path / "r.html")
    page = show(path)
    assert "9,000 done, 500 failed, 500 pending" in page.inner_text("#counts")
    assert page.locator("#worst h3").first.inner_text() == names[gaps.argmax()]
    assert page.locator("#over-time").count() == 1
    assert "460 more failed" in page.inner_text("body")
    # This store has no pictures, so count the twenty that it could have at their largest.
    assert path.stat().st_size + 20 * len(thumbnail(texture(0, (1000, 1750)))) * 4 / 3 < 2e6


def test_only_a_web_page_is_replaced(runs, tmp_path):
    with pytest.raises(InputError, match=r"end it in \.html"):
        report(runs / "graph", tmp_path / "notes.txt")


def test_one_bad_frame_in_an_hour_stands_out():
    count = 108_000
    calm, none = np.full(count, 0.9), np.zeros(count, bool)
    calm[0], last = 1, np.arange(count) == count - 1
    bad = np.where(np.arange(count) == count // 2, 0.1, calm)

    def drawn(values, failed):
        png = over_time({"confidence": values}, np.arange(count) / 30, failed, none)
        return np.asarray(Image.open(io.BytesIO(png)).convert("RGB")).astype(int)

    picture = drawn(bad, none)
    blue = (picture[..., 2] - picture[..., 0] > 60).sum(axis=0)
    assert blue.max() > len(picture) / 3 and abs(blue.argmax() / len(blue) - 0.52) < 0.05
    for failed, is_marked in ((none, False), (last, True)):
        picture = drawn(calm, failed)
        assert (picture[..., 0] - picture[..., 2] > 40).any() == is_marked
