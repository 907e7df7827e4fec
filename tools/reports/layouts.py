"""How often the layout of a random recording is found: the table of docs/measured-data.md."""

from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from threadpoolctl import threadpool_limits

from testbed.layouts import outcome, random_case
from tools.reports.pages import table, update

SEEDS = range(20_000, 21_000)  # the rule was made with lower ones in view
OUTCOMES = ["right", "refused", "wrong"]


def trial(seed):
    with threadpool_limits(1):
        case = random_case(seed)
        return case.n, outcome(case)


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        counts = Counter(pool.map(trial, SEEDS))
    rows = [[n, *(counts[n, name] for name in OUTCOMES)] for n in (8, 16, 32)]
    update("measured-data.md", layouts=table(["Electrodes", *map(str.title, OUTCOMES)], rows))
