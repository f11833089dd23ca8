"""Prints the size and speed of saved explorers: `python measure.py explorer.html ...`."""

import shutil
import sys
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

MILLISECONDS_A_STEP = """async () => {
  const [slider, steps, start] = [document.getElementById("time"), 96, performance.now()];
  for (let step = 0; step < steps; step++) {
    slider.value = step % (Number(slider.max) + 1);
    slider.dispatchEvent(new Event("input"));
    await new Promise(requestAnimationFrame);
  }
  return (performance.now() - start) / steps;
}"""

if __name__ == "__main__":
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for path in map(Path, sys.argv[1:]):
            page, start = browser.new_page(offline=True, viewport={"width": 1366, "height": 768}), time.perf_counter()
            page.goto(path.resolve().as_uri())
            page.wait_for_selector("#explorer[aria-busy=false]")
            opening, step = time.perf_counter() - start, page.evaluate(MILLISECONDS_A_STEP)
            print(f"{path.name}: {path.stat().st_size / 1e6:.1f} MB, opens in {opening:.1f} s, {step:.0f} ms a step")
            page.close()
