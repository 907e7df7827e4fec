"""An estimator, a prior, a noise model or an electrode model is its code and a line in a table."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
import pytest

from eitcli.api import run
from eitcli.core import ContinuumElectrodes, NetworkEstimator, Settings
from eitcli.core.data.kernel_noise import sample_generator
from eitcli.core.data.noise import NOISE_MODELS
from eitcli.core.estimators.declaration import Amount, setting
from eitcli.core.estimators.priors import PRIORS
from eitcli.errors import InputError
from eitcli.spec.electrode_models import ELECTRODE_MODELS, ElectrodeModel
from eitcli.spec.estimators.base import EstimatorKeys
from eitcli.spec.estimators.derived import with_its_settings
from eitcli.spec.estimators.section import ESTIMATORS
from eitcli.spec.problems import require
from eitcli.spec.values import Number

SPEC = {
    "network": {"n": 7},
    "mesh": {"angular": 56, "radial": 10},
    "conductivity": {"phantom": "smooth"},
    "noise": {"level": 1e-3},
}


def run_every_command(run, spec):
    """The result of `montecarlo`."""
    assert run(spec | {"kind": "invert"}).summary["error"] < 0.12  # a constant scores 0.185
    assert not run(spec | {"kind": "lcurve", "samples": 2, "alphas": [1e-2]}).summary["failed"]
    assert not run(spec | {"kind": "linearized-study", "samples": 2}).summary["failed"]
    return run(spec | {"kind": "montecarlo", "samples": 200})


def test_a_prior(quietly, monkeypatch):
    def firmer_at_the_wall(geometry):
        weights = 1 + 3 * np.hypot(*geometry.points().T)
        return lambda s: (weights * np.log(s), np.diag(weights) / s[:, None])

    monkeypatch.setitem(PRIORS, "firm-wall", firmer_at_the_wall)
    spec = SPEC | {"estimator": {"prior": "firm-wall", "alpha": 1e-3}}
    usual = quietly(SPEC | {"kind": "montecarlo", "samples": 200, "estimator": {"alpha": 1e-3}})
    assert run_every_command(quietly, spec).summary["rel_std"] < 0.8 * usual.summary["rel_std"]


def test_an_estimator_with_a_key_of_its_own(quietly, monkeypatch):
    @dataclass(frozen=True, kw_only=True)
    class CappedSettings(Settings):
        ceiling: float = 2.0

    class Capped(NetworkEstimator):
        usual, honours = CappedSettings(), {"alpha", "parametrization", "prior", "ceiling"}

        def images_with_status(self, parameters):
            images, status = super().images_with_status(parameters)
            return images.clip(max=self.settings.ceiling), status

    class CappedKeys(EstimatorKeys):
        estimator, parametrizations, priors = Capped, ("capped",), ("gaussian-log-parameters",)
        ceiling: Annotated[float, Number(1, 100)] = 2.0

        @classmethod
        def defaults(cls, given, facts):
            return {"ceiling": 1.4} if facts.noisy else {}

        def check(self, facts):
            require(self.ceiling != 13, "estimator.ceiling", "is unlucky")

    monkeypatch.setitem(ESTIMATORS, "capped", CappedKeys)

    def capped(**keys):
        return SPEC | {"estimator": {"parametrization": "capped"} | keys}

    usual = quietly(capped())
    assert (usual.settings["estimator"]["ceiling"], usual.summary["maximum"]) == (1.4, 1.4)
    assert usual.summary["estimator"].startswith("capped, gaussian-log-parameters prior")
    study = run_every_command(quietly, capped(ceiling="1.3") | {"parametrizations": ["capped"]})
    assert study["conductivity/mean"].max() == pytest.approx(1.3)
    for keys, cause in (
        ({"ceiling": 0}, "1 to 100"),
        ({"ceiling": 13}, "unlucky"),
        ({"cieling": 2}, "mean ceiling"),
    ):
        with pytest.raises(InputError, match=cause):
            quietly(capped(**keys))
    with pytest.warns(UserWarning, match="estimator.ceiling is ignored"):
        run(SPEC | {"estimator": {"prior": "field", "ceiling": 1.3}})


def test_a_setting_is_declared_once(quietly, monkeypatch):
    @dataclass(frozen=True, kw_only=True)
    class CappedSettings(Settings):
        ceiling: float = setting(1.4, Amount(1, 100), "The largest σ.", acts_when_linearized=True)

    class Capped(NetworkEstimator):
        usual = CappedSettings(parametrization="capped")

        def images_with_status(self, parameters):
            images, status = super().images_with_status(parameters)
            return images.clip(max=self.settings.ceiling), status

    @with_its_settings
    class CappedKeys(EstimatorKeys):
        estimator, parametrizations, priors = Capped, ("capped",), ("gaussian-log-parameters",)
        needs_prior = True

    monkeypatch.setitem(ESTIMATORS, "capped", CappedKeys)
    assert "ceiling" in Capped.honours
    assert CappedKeys.model_fields["ceiling"].description == "The largest σ."
    with pytest.raises(InputError, match="ceiling must be 0 or more"):
        CappedSettings(ceiling=-1)

    assert quietly(SPEC | {"estimator": {"parametrization": "capped"}}).summary["maximum"] == 1.4
    stated = SPEC | {"estimator": {"parametrization": "capped", "ceiling": 1.3}}
    assert quietly(stated).summary["maximum"] == 1.3
    linear = {"kind": "linearized-study", "samples": 2, "parametrizations": ["capped"]}
    assert quietly(stated | linear).settings["estimator"]["ceiling"] == 1.3
    with pytest.raises(InputError, match="1 to 100"):
        quietly(SPEC | {"estimator": {"parametrization": "capped", "ceiling": 101}})


def test_a_noise_model(quietly, monkeypatch):
    @dataclass
    class Quantization:
        variances: np.ndarray

        def draw(self, seed, samples):
            draws = [sample_generator(seed, i).random(len(self.variances)) for i in samples]
            return np.sqrt(12 * self.variances) * (np.array(draws) - 0.5)

    def quantization(signal, level):
        step = level * np.abs(signal.values).max()
        return Quantization(np.full(len(signal.values), step**2 / 12))

    monkeypatch.setitem(NOISE_MODELS, "quantization", quantization)
    spec = SPEC | {"noise": {"model": "quantization", "level": 1e-3}}
    assert 0.85 < run_every_command(quietly, spec).summary["variance_over_bound"] < 1.15
    data = quietly(spec | {"kind": "forward"})
    errors = np.triu(data["data/response"] - data["data/clean"], 1)
    assert 0 < np.abs(errors).max() <= 5e-4 * np.abs(np.triu(data["data/clean"], 1)).max()


def test_an_electrode_model(quietly, monkeypatch):
    class Boxes(ContinuumElectrodes):
        def functions(self, mesh):
            box = 1.0 * (super().functions(mesh) > 0)
            return box / (mesh.angle_steps @ box)

    def place(keys, topology):
        return Boxes.around(keys["count"], keys["fill"])

    monkeypatch.setitem(ELECTRODE_MODELS, "boxes", ElectrodeModel(place, ("fill",)))
    result = run_every_command(quietly, SPEC | {"electrodes": {"model": "boxes", "fill": 0.6}})
    assert len(np.unique(result["electrodes/functions"][:, 0])) == 2
