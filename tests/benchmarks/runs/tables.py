"""The benchmark's tables, as text and as roff."""

from dataclasses import dataclass
from statistics import median

from tests.benchmarks.runs.beds import BEDS, VEROS
from tests.benchmarks.runs.scores import FORECAST, spread_text
from tests.benchmarks.runs.twin import GROUPS
from tests.benchmarks.runs.wrong_b import WRONG_B

BEGIN, END = '.\\" Begin tables written by tests.benchmarks.runs\n', '.\\" End tables\n'


@dataclass
class Table:
    title: str
    rows: list  # the first holds the headings

    def text(self):
        widths = [max(map(len, column)) for column in zip(*self.rows, strict=True)]
        return "\n".join(
            [self.title, *("  ".join(map(str.ljust, row, widths)).rstrip() for row in self.rows)]
        )

    def roff(self):
        columns = len(self.rows[0])
        head, *body = ("\t".join(row).rstrip("\t").replace("-", "\\-") for row in self.rows)
        layout = ["lb2 " * (columns - 1) + "lb", "l2 " * (columns - 1) + "l."]
        return "\n".join([f".SS {self.title}", ".TS", *layout, head, "_", *body, ".TE"])


def _named_once(rows):
    above = [None, *(row[0] for row in rows)]
    return [("" if row[0] == name else row[0], *row[1:]) for name, row in zip(above, rows, strict=False)]


def _runs_rows(scores):
    for bed in BEDS.values():
        for method in scores.methods(bed):
            closer = scores.runs_text(bed, method, 0.999) if bed.linear else ""
            left = 100 * max(median(scores.gaps(bed, method, 20)), 0)
            percent = f"{left:.0f}" if left >= 10 else f"{left:.2f}"
            yield (
                bed.name,
                method,
                scores.runs_text(bed, method),
                scores.rounds_text(bed, method),
                closer,
                percent,
            )


def _forecast_row(scores, method, runs):
    errors = [spread_text(scores.errors(VEROS, method, runs, FORECAST, group)) for group in (*GROUPS, None)]
    return method, str(runs), *(text.split()[0] for text in errors[:-1]), errors[-1]


def _forecast_rows(scores):
    for method in scores.methods(VEROS):
        yield _forecast_row(scores, method, 20 if method in ("learned", "3dvar") else 40)


def _wrong_b_rows(scores):
    return (_forecast_row(scores, method, 20) for method in WRONG_B if (VEROS, method) in scores.results)


def tables(scores):
    contents = {
        "Runs to close the gap": (
            ("bed", "method", "99 %", "rounds", "99.9 %", "% left at 20"),
            _runs_rows(scores),
        ),
        "Veros forecast error": (("method", "runs", *GROUPS, "mean"), _forecast_rows(scores)),
        "Veros with a wrong B": (("B", "runs", *GROUPS, "mean"), _wrong_b_rows(scores)),
    }
    return [Table(title, _named_once([head, *rows])) for title, (head, rows) in contents.items()]


def as_roff(scores):
    return "".join(table.roff() + "\n" for table in tables(scores))


def refresh_manual(page, scores):
    before, _, rest = page.read_text().partition(BEGIN)
    _, found, after = rest.partition(END)
    if not found:
        raise SystemExit(f"{page} lacks the comments that mark where the tables go.")
    page.write_text(before + BEGIN + as_roff(scores) + END + after)
