"""`figure`: the layouts of the paper."""

import numpy as np
import pytest

from eitcli.api import run
from eitcli.plots.catalog import paper_figure
from eitcli.plots.single import conductivity_label
from eitcli.plots.studies import sampling_note
from eitcli.store import Result

SMALL = {"network": {"n": 7}, "mesh": {"angular": 42, "radial": 8}}
NOISY = SMALL | {"noise": {"level": 1e-3}, "samples": 8}
BODY = {"conductivity": {"phantom": "smooth"}, "estimator": {"prior": "paper", "alpha": 1e-3}}
SPECS = {
    "grid": SMALL | {"kind": "grid"},
    "invert": NOISY | BODY | {"kind": "invert"},
    "linear": NOISY | {"kind": "linearized-study", "estimator": {"prior": "paper"}},
    "study": NOISY | BODY | {"kind": "montecarlo", "realisations": 2, "bias_factor": True},
    "lcurve": NOISY | BODY | {"kind": "lcurve", "alphas": [1e-2, 1e-3]},
}
pytestmark = pytest.mark.filterwarnings("ignore:.*is ignored")


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("figures")
    return folder, {name: run(spec, folder / f"{name}.h5") for name, spec in SPECS.items()}


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [(1.46687, 0.7131, "147 ± 71 %"), (0.03912, 0.000234, "3.912 ± 0.023 %"), (0.5, 0, "50.00 ±")],
)
def test_a_caption_has_no_digits_beyond_its_sampling_error(value, error, text):
    summary = {"samples": 8, "failed": 0, "true_bias": value, "true_bias_error": error}
    assert f"true bias {text}" in sampling_note(Result("montecarlo", {}, summary, ""))


def test_a_shared_colour_bar_names_a_unit_only_if_all_have_it():
    flat, tall = (Result("invert", {}, {"unit": unit}, "") for unit in ("S", "S/m"))
    assert conductivity_label(tall, tall) == "σ (S/m)"
    assert "units that differ" in conductivity_label(tall, flat)


def holds(figure, array):
    """Whether a picture, a matrix or a line of the figure has just these values."""
    drawn = [c.get_array() for axes in figure.axes for c in [*axes.collections, *axes.images]]
    drawn += [line.get_ydata() for axes in figure.axes for line in axes.lines]
    wanted = np.unique(array)
    found = (np.unique(np.array(values, dtype=float)) for values in drawn if values is not None)
    return any(values.shape == wanted.shape and np.allclose(values, wanted) for values in found)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("layout", "names", "path", "shown"),
    [
        ("phantoms", "invert", "conductivity/true", np.asarray),
        ("reconstructions", "invert", "conductivity/initial", np.asarray),
        ("linearized-std", "linear", "parametrizations/uniform-grid/std", np.log10),
        ("partial-std", "linear", "parametrizations/network/std", np.log10),
        ("condition-numbers", "linear", "condition/optimal-grid", np.asarray),
        ("bias-factors", "study", "parameters/bias_factor", np.asarray),
        ("cramer-rao", "study", "parameters/points", lambda points: points[:, 1]),
        ("image-statistics", "study", "conductivity/rel_std", lambda share: 100 * share),
        ("realisations", "study", "conductivity/realisations", lambda images: images[1]),
        ("l-curves", "lcurve", "parametrizations/network/rel_std", lambda share: 100 * share),
        ("std-check", "invert study", "conductivity/std", np.asarray),
    ],
)
def test_each_layout_draws_its_array(shell, results, layout, names, path, shown):
    folder, by_name = results
    chosen = [by_name[name] for name in names.split()]
    assert holds(paper_figure(layout, chosen), shown(chosen[-1][path]))
    shell(f"figure {layout} {' '.join(f'{folder}/{name}.h5' for name in names.split())} -o f.png")
    assert (shell.folder / "f.png").read_bytes().startswith(b"\x89PNG")


def test_the_diagrams(shell, results):
    (axes,) = paper_figure("graphs", [results[1]["grid"]]).axes
    assert (axes.get_title(), len(axes.collections[0].get_paths())) == ("$C(3, 7)$", 21)
    shell("figure staggered-grid -o grid.svg")
    assert "dual node" in (shell.folder / "grid.svg").read_text()
    assert "phantoms" in shell("figure fantoms -o f.png", 2).stderr


def test_a_figure_says_which_results_it_takes(shell):
    shell.run("invert", str(SPECS["invert"]))
    for layout, cause in [
        ("l-curves", "is a result of invert, but the figure l-curves takes results of lcurve"),
        ("std-check", "invert and montecarlo, in turn, and was given 1"),
    ]:
        assert cause in shell(f"figure {layout} out.h5 -o f.png", 2).stderr
    shell.run("montecarlo", str(NOISY | BODY))
    assert "`realisations: 6`" in shell("figure realisations out.h5 -o f.png", 2).stderr
