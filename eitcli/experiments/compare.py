"""`compare`: several estimators on the same bodies, with the same noise and the same devices."""

import numpy as np

from eitcli.core.arrays import Array, Indices
from eitcli.core.optimization.status import usable
from eitcli.experiments.advice import not_positive
from eitcli.experiments.body_study import BodyStudy
from eitcli.experiments.contender import FIGURES, Contender
from eitcli.experiments.layout import Arrays, Summary, images, make_result, within
from eitcli.experiments.scoring import Truth
from eitcli.experiments.standings import RANKING_ERROR, Columns, Standings
from eitcli.experiments.tally import Tally, as_array, as_text
from eitcli.files.spool import part_of
from eitcli.spec.job import Job
from eitcli.store import Result

_BODIES_TOGETHER = 8  # as many as the kernels' widest lanes
_NOT_STORED = ("seconds", "negative_share")  # Times would keep two runs' arrays from being equal.


class Comparison(BodyStudy):
    """Every image is kept on disk until the end, when the median body of each is known."""

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self._contenders = {
            name: Contender(contender, self.mesh) for name, contender in job.contenders.items()
        }

    @staticmethod
    def chunk_size(job: Job) -> int:
        return _BODIES_TOGETHER

    def tally(self, samples: Indices) -> Tally:
        simulations = self._simulations(samples)
        bodies = [(one.dataset(), Truth(one.body, self.mesh)) for one in simulations]
        rows: Arrays = {}
        causes = {}
        for name, contender in self._contenders.items():
            attempts = [contender.attempt(dataset, truth) for dataset, truth in bodies]
            rows[f"figures/{name}"] = np.array([one.figures for one in attempts])
            rows[f"images/{name}"] = np.array([one.image for one in attempts], dtype=np.float32)
            failures = [one.cause for one in attempts if one.cause]
            if failures:
                causes[name] = as_array(failures[0])
        return Tally({}, {}, rows, causes)

    def finish(self, tally: Tally) -> Result:
        columns = {name: _columns_of(tally.rows[f"figures/{name}"]) for name in self._contenders}
        standings = Standings(columns)
        arrays: Arrays = {"bodies/compared": standings.is_compared}
        for name, own in columns.items():
            stored = {key: values for key, values in own.items() if key not in _NOT_STORED}
            arrays |= within(f"estimators/{name}", **stored)
            arrays |= self._examples(name, own[RANKING_ERROR], tally.rows[f"images/{name}"])

        summary: Summary = {"samples": self.job.spec.samples, **standings.summary()}
        for name, figures in summary["estimators"].items():
            title = self.job.contenders[name].method.keys.title(is_linearized=False)
            summary["estimators"][name] = {"estimator": title} | figures
        return make_result(self.job, arrays, summary | self._troubles(columns, tally))

    def _examples(self, name: str, errors: Array, made: Array) -> Arrays:
        """An estimator's best, median and worst body, with the images that it `made` of them."""
        imaged = np.flatnonzero(np.isfinite(errors))
        if not len(imaged):
            return {}
        in_order = imaged[np.argsort(errors[imaged], kind="stable")]
        numbers = in_order[[0, (len(in_order) - 1) // 2, -1]]
        truths = [self.job.population.body(number).on(self.mesh) for number in numbers.tolist()]
        group = f"estimators/{name}/examples"
        pictures = images(self.mesh, group, true=np.array(truths), estimate=part_of(made, numbers))
        return pictures | within(group, body=numbers)

    def _troubles(self, columns: dict[str, Columns], tally: Tally) -> Summary:
        """The summary's `warnings`, and its `failure` if too many images failed."""
        spec = self.job.spec
        warnings: list[str] = []
        fatal: list[str] = []
        is_any_imaged = any(usable(own["status"]).any() for own in columns.values())
        for name, own in columns.items():
            failed = np.flatnonzero(~usable(own["status"]))
            if len(failed):
                message = (
                    f"{name} failed on {len(failed)} of {spec.samples} bodies. On the first, "
                    f"body {failed[0]}, {as_text(tally.firsts[name])}"
                )
                is_too_many = len(failed) > spec.max_failures * spec.samples
                (fatal if is_too_many or not is_any_imaged else warnings).append(message)
            negative = np.sum(own["negative_share"] > 0)
            if negative:
                where = f"parts of {negative} of {spec.samples} bodies"
                warnings.append(not_positive(name, where))
        if not fatal:
            return {"warnings": warnings}
        cause = "more failed than max_failures allows" if is_any_imaged else "no body was imaged"
        return {"warnings": warnings, "failure": "\n".join([f"{cause}:", *fatal])}


def _columns_of(table: Array) -> Columns:
    """The columns of a contender's `table`, (bodies, figures), by name."""
    columns = {name: part_of(table, np.s_[:, index]) for index, name in enumerate(FIGURES)}
    return columns | {"status": columns["status"].astype(int)}
