import re
import shutil
from contextlib import contextmanager

import numpy as np
import pytest

from hstcut.datasets.results.layout import MANY_INSTANCES
from tests.pipeline.corpora import dataset, save, synthetic
from tests.pipeline.processes import PATIENCE, by_hand, start_run, until

sync_api = pytest.importorskip("playwright.sync_api")
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
# The page draws on a canvas, so the progress bars are read from the data behind them.
BARS = """() => {
    const models = (window.Bokeh?.documents ?? []).flatMap(document => [...document.all_models]);
    const bars = models.find(model => model.data?.["show-name"]?.length >= 3)?.data;
    return bars && Object.fromEntries([...bars.name].map((name, i) => [name, bars.all[i]]));
}"""


pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="needs chromium on PATH")
HOSTILE = ['<img src=x onerror="document.title=1">', "</script><b>\x1b[2J\u202e", "長" * 900]


@contextmanager
def browsed(run, announcement):
    """The page whose address the run prints after these words."""
    with sync_api.sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM, args=OFFLINE).new_page()
        page.set_default_timeout(1000 * PATIENCE / 4)
        run.await_text(announcement)
        page.goto(until(lambda: re.search(rf"{announcement}: (http://127\S+)\n", run.output))[1])
        yield page


def counts(page):
    return [int(page.inner_text(f"[data-id={kind}]")) for kind in ("done", "failed", "pending")]


def test_the_printed_dashboard_shows_a_bar_for_each_kind_of_task_and_our_tab(
    tmp_path, results, probe
):
    probe.set(pause=0.5)
    flags = ("--workers", 1, "--dashboard", 0)
    with start_run(synthetic(tmp_path, MANY_INSTANCES - 1), results, *flags, env=probe.env) as run:
        run.await_text("The whole corpus")
        with browsed(run, "Dashboard") as page:
            bars = page.wait_for_function(BARS).json_value()
            page.get_by_role("link", name="hstcut").click()
            page.locator("[data-id=state]", has_text="running").wait_for()
    assert bars.keys() == {"prepare", "component", "fuse"}
    assert bars["component"] > bars["prepare"] > 0


def test_the_page_counts_the_whole_corpus_on_a_scheduler_that_we_did_not_start(
    tmp_path, results, probe
):
    data = dataset(count=9, size=100, labels=20)
    data["unary"][1:4, 0, 0, 0] = np.nan
    data["instance"] = ["0", *HOSTILE, *"45678"]
    probe.set(hold_from=0)
    flags = ("--scheduler", tmp_path / "scheduler.json", "--preset", "fast")
    with (
        by_hand(tmp_path, "scheduler"),
        by_hand(tmp_path, "workers", 1, "--no-nanny", env=probe.env),
    ):
        until((tmp_path / "scheduler.json").exists)
        with (
            start_run(save(data, tmp_path / "in.zarr"), results, *flags) as run,
            browsed(run, "The whole corpus") as page,
        ):
            page.locator("[data-id=state]", has_text="running").wait_for()
            assert counts(page) == [0, 0, 9] and page.inner_text("[data-id=left]") == "unknown"
            probe.set()
            assert run.finish() == 1
            page.locator("[data-id=state]", has_text="finished").wait_for()
            assert counts(page) == [6, 3, 0]
            assert HOSTILE[0] in page.locator("[data-id=failures] bdi").all_inner_texts()
            assert page.title() == "hstcut" and page.locator("li img, li b").count() == 0
            assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
            assert page.get_by_label("Certified gap").locator("rect").count() == 6
    assert "\x1b" not in run.output and "\u202e" not in run.output
    assert re.fullmatch(r"(\d{4}-\d\d-\d\d \d\d:\d\d:\d\d .*\n){5}(?s:.*)", run.output)
