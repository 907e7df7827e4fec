import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eitcli.core import circular_graph, network_data, peel, pyramidal_graph, two_sided_graph
from eitcli.core.networks.response import linearize_network, log_sensitivities
from tests.core.derivatives import assert_derivative

SMALL_GRAPHS = [circular_graph(7), circular_graph(8), pyramidal_graph(7), two_sided_graph(6)]


def conductances(graph, seed, count=3):
    return np.exp(0.2 * np.random.default_rng(seed).standard_normal((count, len(graph.edges))))


@pytest.mark.parametrize(
    ("make", "sizes", "tolerance"),
    [
        (circular_graph, range(3, 12, 2), 1e-10),
        (circular_graph, [13, 15], 1e-7),
        (pyramidal_graph, range(3, 17), 1e-6),
        (two_sided_graph, range(4, 17, 2), 1e-6),
    ],
)
@settings(max_examples=30)
@given(data=st.data(), seed=st.integers(0, 2**32))
def test_peeling_recovers_the_conductances(make, sizes, tolerance, data, seed):
    graph = make(data.draw(st.sampled_from(sizes)))
    gamma = conductances(graph, seed)
    assert graph.critical
    np.testing.assert_allclose(peel(graph, network_data(graph, gamma)), gamma, rtol=tolerance)


def test_a_star_responds_as_its_equivalent_triangle():
    expected = -np.array([1 * 2, 1 * 3, 2 * 3]) / 6
    np.testing.assert_allclose(network_data(circular_graph(3), np.array([1.0, 2, 3])), expected)


@pytest.mark.parametrize("graph", SMALL_GRAPHS)
def test_jacobian(graph):
    gamma = conductances(graph, 0)[0]
    assert_derivative(lambda g: network_data(graph, g), linearize_network(graph, gamma)[1], gamma)


def test_log_sensitivities_are_the_derivative_of_peeling():
    graph = circular_graph(7)
    gamma = conductances(graph, 0)[0]
    data, slope = network_data(graph, gamma), log_sensitivities(graph, gamma)
    assert_derivative(lambda d: np.log(peel(graph, d)), slope, data, step=1e-8)


def test_a_positive_off_diagonal_entry_has_no_positive_network():
    graph = circular_graph(7)
    data = network_data(graph, np.ones(21))
    data[2] *= -1
    assert not (peel(graph, data) > 0).all()
