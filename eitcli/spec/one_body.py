"""From the spec of a study of many bodies to the `invert` of one of them."""

from dataclasses import replace

from eitcli.errors import InputError
from eitcli.files.trees import assign
from eitcli.spec.contenders import keys_of_one_body
from eitcli.spec.resolution import likely_kind, resolve
from eitcli.spec.source import Source

_ONLY_FOR_INVERT = ("estimator", "segment", "regions")


def source_of_one_body(study: Source, number: int, contender: str | None) -> Source:
    """The spec that images one body of a `study`, with the noise and the device that it had there.

    Args:
        study: a comparison or a data set. An `estimator` that it states replaces its `estimators`.
        number: the body's number, from 0.
        contender: the name of one of its `estimators`. The default is the first.
    """
    kind = likely_kind(study)
    if kind not in ("compare", "forward"):
        if contender is not None:
            raise InputError(f"--estimator: {study.path} is not a comparison, so it has no names")
        return replace(study, data=assign(study.data, "body", number))

    job = resolve(study, kind)
    names = list(job.spec.estimators or {})
    if contender is not None and contender not in names:
        known = f"its estimators are {', '.join(names)}" if names else "use --set estimator.KEY="
        raise InputError(f"--estimator {contender}: {study.path} has none of that name; {known}")
    if contender is None and names and "estimator" not in study.data:
        contender = names[0]

    keys = {"segment": True} | keys_of_one_body(job.resolved, number, contender)
    if contender is None and "mesh" not in study.data:
        del keys["mesh"]  # The estimator then has its own default.
    for key in _ONLY_FOR_INVERT:
        if key in study.data and not (key == "estimator" and contender):
            keys[key] = study.data[key]
    if "device" in study.data:  # A data set has dropped any `device.fit`.
        keys["device"] = study.data["device"]
    return replace(study, data=keys, was_resolved=True)
