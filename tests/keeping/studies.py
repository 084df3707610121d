"""A study whose stacks are built in this process, as the workflow builds them."""

import json
import shutil

import xarray as xr

import robustsat
from robustsat.stages.build_stack import build_stack
from robustsat.store.files import to_json, write_json
from robustsat.store.layout import Layout
from robustsat.store.stack import read_ledger
from robustsat.store.tables import write_table
from robustsat.store.work import Work
from robustsat.study.load import load_study
from robustsat.survey.archives import prepare, survey
from robustsat.survey.stack_orders import stack_order
from tests.support import save_study, small_study

BOUNDS = {"bounds": [14.9, 37.7, 15.1, 37.8], "resolution_km": 1}


def files_of(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def flip(path, at=0.5):
    data = bytearray(path.read_bytes())
    data[int(len(data) * at)] ^= 1
    path.write_bytes(data)


class Kept:
    """`small_study`, on a grid of bounds unless another is given, since finding a native one takes time."""

    def __init__(self, folder, policy="keep", days=4, **changes):
        self.folder, self.layout = folder, Layout(folder / "results" / "small")
        self.study = small_study(folder, days=days, **{"grid": BOUNDS} | changes)
        self.set(missing_files=policy)
        self.orders, self.jobs = {}, {}

    @property
    def name(self):
        return next(iter(self.study["archives"]))

    @property
    def archive(self):
        return self.study["archives"][self.name]

    def set(self, **settings):
        """None takes a setting out."""
        for key, value in settings.items():
            self.archive.pop(key) if value is None else self.archive.update({key: value})
        return self

    def survey(self):
        return survey(load_study(save_study(self.folder, self.study)), self.layout)[0]

    def run(self, between=lambda: None, every=False, **options):
        """Runs the jobs that Snakemake would, or `every` one. Returns the warnings."""
        found = self.survey()
        prepare(self.layout, found)
        between()
        self.jobs = {}
        for month in found.months:
            order, key = json.loads(to_json(stack_order(found, month))), (self.name, month)
            if (
                every
                or options
                or order != self.orders.get(key)
                or month in found.stacks.damaged
                or not self.path(month).exists()
            ):
                self.orders.pop(key, None)
                self.jobs[month] = build_stack(self.layout, self.name, month, order, self.folder, **options)
                self.orders[key] = order
                write_json(Work(self.layout).manifest(*key), self.jobs[month])
        for path in Work(self.layout).manifest(self.name, "").parent.glob("*.json"):
            if path.stem not in found.months:
                path.unlink()
        rows = [row | {"archive": self.name} for month in found.months for row in read_ledger(self.path(month))["rows"]]
        write_table(self.layout.table("scenes"), ("archive", "time", "status", "files"), rows)
        return " ".join(found.warnings)

    def settled(self):
        """Whether another run would have no job."""
        found = self.survey()
        orders = {(self.name, month): json.loads(to_json(stack_order(found, month))) for month in found.months}
        return not found.stacks.damaged and orders.items() <= self.orders.items()

    def path(self, month="2020-07"):
        return self.layout.stack(self.name, month)

    def night(self, day, month=7):
        return self.folder / "scenes" / f"scene_2020{month:02d}{day:02d}_0100.tif"

    def purge(self):
        shutil.rmtree(self.folder / "scenes")
        (self.folder / "scenes").mkdir()

    def stack(self):
        return robustsat.open_results(self.layout.root).stack(self.name).load()

    def days(self, month="2020-07"):
        """As plain xarray sees them."""
        return xr.open_zarr(self.path(month))["time"].dt.day.values.tolist()

    def rows(self, month="2020-07"):
        return [(row["status"], row["reason"]) for row in read_ledger(self.path(month))["rows"]]

    def same_as(self, before):
        now = self.stack()
        return now.keys() == before.keys() and all(
            now[name].equals(before[name])
            and (now[name].ndim < 3 or now[name].values.tobytes() == before[name].values.tobytes())
            for name in before
        )
