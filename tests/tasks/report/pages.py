"""Making pages, and reading back what they draw."""

from dataclasses import dataclass
from typing import Any

from storage.sql.bulk import BulkStore
from tasks.report.page import render_page
from tasks.report.series import Scope, select_series
from tests import samples

WHOLE = Scope()


def database(folder):
    return BulkStore(f"sqlite:///{folder / 'hjmflow.db'}")


def save(store, day=samples.MONDAY, snapshot="a", origin=None, **changes):
    return store.save(samples.calibration(day, **changes), samples.origin(snapshot, **origin or {}))[0]


def write_page(store, folder, scope=WHOLE, **options):
    path = folder / "report.html"
    path.write_text(render_page(store, select_series(store, scope), scope, **options), encoding="utf-8")
    return path


@dataclass
class Reader:
    page: Any

    def text(self, selector):
        return " ".join(self.page.locator(selector).all_inner_texts())

    def wait_for(self, address):
        self.page.wait_for_selector(f'body[data-shown^="{address}"]')

    def charts(self, selector):
        """The traces of each chart that is, or is in, this element."""
        charts = self.page.locator(f"{selector}.js-plotly-plot, {selector} .js-plotly-plot")
        return charts.evaluate_all("nodes => nodes.map(node => JSON.parse(JSON.stringify(node.data)))")

    def lines(self, selector, chart=0, meta=None):
        """By trace name, y by x."""
        traces = [each for each in self.charts(selector)[chart] if each.get("meta") == meta]
        return {each["name"]: dict(zip(each["x"], each["y"], strict=True)) for each in traces}

    def heat(self, layer="fitted"):
        """The errors by row and column."""
        [trace] = [each for each in self.charts("#heat")[0] if each["name"] == layer]
        return {
            (row, column): error
            for row, errors in zip(trace["y"], trace["z"], strict=True)
            for column, error in zip(trace["x"], errors, strict=True)
            if error is not None
        }

    def framed(self):
        """The cells of the heat map that are marked as outliers."""
        trace = self.charts("#heat")[0][0]
        frames = self.page.locator("#heat").evaluate("node => node.layout.shapes ?? []")
        return {
            (trace["y"][round((f["y0"] + f["y1"]) / 2)], trace["x"][round((f["x0"] + f["x1"]) / 2)])
            for f in frames
        }

    def table(self, selector):
        """The other cells of each row, by its first."""
        rows = self.page.locator(f"{selector} tr").evaluate_all(
            "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
        )
        return {first: rest for first, *rest in rows}
