"""What the studies share: seeds, resumable cells, and tables written into pages."""

import argparse
import json
import re
import zlib
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

ROOT = Path(__file__).parents[1]
TABLES = ROOT / "benchmarks" / "tables"
CACHE = ROOT / "benchmarks" / ".cache"
BATCH = 50


def rng_for(*labels):
    """A generator that depends on a cell's labels alone."""
    return np.random.default_rng(zlib.crc32(repr(labels).encode()))


class Study:
    """Runs cells, and keeps each one's result so that an interrupted run can resume."""

    def __init__(self, name, description, sections=()):
        parser = argparse.ArgumentParser(description=description)
        parser.add_argument("sections", nargs="*", help=f"any of: {', '.join(sections)}")
        parser.add_argument("--quick", action="store_true", help="few trials; nothing is written")
        parser.add_argument("--fresh", action="store_true", help="ignore the results kept so far")
        parser.add_argument("--jobs", type=int, default=-1, help="cells that run at once")
        options = parser.parse_args()
        if unknown := set(options.sections) - set(sections):
            parser.error(f"unknown sections: {', '.join(sorted(unknown))}")
        self.name, self.quick, self._options = name, options.quick, options
        self.sections = options.sections or list(sections)

    @classmethod
    def main(cls, name, description, sections):
        """Run the sections that the command line names. Each is a function of the study."""
        sections = {section.__name__: section for section in sections}
        study = cls(name, description, sections)
        for section in study.sections:
            sections[section](study)

    def trials(self, count):
        return min(count, 5) if self.quick else count

    def run(self, function, cells):
        """``{cell: function(*cell)}``, for tuples of plain values."""
        from tqdm import tqdm  # the tests borrow the studies' designs, and may run without it

        path = CACHE / f"{self.name}-{function.__name__}.json"
        resume = path.exists() and not self.quick
        kept = json.loads(path.read_text()) if resume else {}
        missing = [cell for cell in cells if self._options.fresh or repr(cell) not in kept]
        parallel = Parallel(self._options.jobs, return_as="generator_unordered", batch_size=1)
        results = parallel(delayed(_keyed)(function, cell) for cell in missing)
        for key, result in tqdm(results, function.__name__, len(missing), mininterval=2):
            kept[key] = result
            if not self.quick:
                CACHE.mkdir(exist_ok=True)
                path.with_suffix(".new").write_text(json.dumps(kept))
                path.with_suffix(".new").replace(path)
        return {cell: kept[repr(cell)] for cell in cells}

    def mean(self, function, arguments, trials):
        """Of ``function(*arguments, trials, batch)``. A longer study starts from a shorter one."""
        batches = range(1 if self.quick else trials // BATCH)
        cells = [(*arguments, self.trials(BATCH), batch) for batch in batches]
        return np.mean(list(self.run(function, cells).values()), axis=0)

    def publish(self, page, block, header, rows):
        """Print a table, and put it between the block's two markers in a page."""
        lines = [header, ["---"] * len(header), *rows]
        table = "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
        print(f"\n{block}\n{table}\n", flush=True)
        path = TABLES / page if (TABLES / page).exists() else ROOT / "docs" / page
        if self.quick or not path.exists():
            return
        pattern = re.compile(f"(<!-- {block} -->\n).*?(<!-- end -->)", re.DOTALL)
        text, count = pattern.subn(lambda m: f"{m[1]}\n{table}\n\n{m[2]}", path.read_text("utf-8"))
        if count != 1:
            raise SystemExit(f"{page} must have one block named {block!r}.")
        path.write_text(text, "utf-8")


def _keyed(function, cell):
    return repr(cell), function(*cell)


def percent(rate):
    return "" if rate is None else f"{100 * rate:.1f}"
