import re
import shutil

import pytest

from tests.pipeline.corpora import synthetic
from tests.pipeline.processes import PATIENCE, start_run

sync_api = pytest.importorskip("playwright.sync_api")
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
# The page draws on a canvas, so the progress bars are read from the data behind them.
BARS = """() => {
    const models = (window.Bokeh?.documents ?? []).flatMap(document => [...document.all_models]);
    const bars = models.find(model => model.data?.["show-name"]?.length >= 3)?.data;
    return bars && Object.fromEntries([...bars.name].map((name, i) => [name, bars.all[i]]));
}"""


@pytest.mark.skipif(CHROMIUM is None, reason="needs chromium on PATH")
def test_the_printed_dashboard_shows_a_bar_for_each_kind_of_task(tmp_path, results, probe):
    probe.set(pause=0.5)
    flags = ("--workers", 1, "--dashboard", 0)
    with (
        start_run(synthetic(tmp_path, 300), results, *flags, env=probe.env) as run,
        sync_api.sync_playwright() as playwright,
    ):
        run.await_text("/status")
        page = playwright.chromium.launch(executable_path=CHROMIUM, args=OFFLINE).new_page()
        page.goto(re.search(r"Dashboard: (http://127\.0\.0\.1:\S+)", run.output)[1])
        bars = page.wait_for_function(BARS, timeout=1000 * PATIENCE).json_value()
    assert bars.keys() == {"prepare", "component", "fuse"}
    assert bars["component"] > bars["prepare"] > 0
